"""Links: how many bits a flow could be sent in a slot."""
