"""What all readers of measured files have in common.

A file that cannot be read raises `InputError`, which names the cause. Whatever a reader leaves
out, rounds or doubts, it reports as a warning of the `wsl_gym` logger.

**Choosing columns.** Give a column by its name in the header, in any case, or by its number, where
the first is 1. A number needs no header. A throughput log or a CDF with just two columns needs
neither. With a header, their readers find the columns in any order by names such as `time`, `rate`,
`size` and `cdf`. If several could be meant, the error names them.

**Logs of several users.** `where={"rnti": 71}` keeps the rows that have the given value in each
given column. Until you choose, the reader takes every row and warns. It notices columns with names
such as `rnti`, `IMSI`, `ue` and `cellId`, and any column whose values take turns at each time. One
phone that moves from cell to cell gets no warning, unless it goes back and forth every few rows.

**Missing samples** are left out and counted, and are never read as zero. They may be empty, or be
written as `-`, `NA`, `N/A`, `NaN`, `null` or, for a CQI or a rate, Android's 2147483647. A row with
no field filled is a blank line.

**Short rows** may lack a field in the middle, as the uplink rows of ns-3 do, which puts every later
field under the wrong name. A field of such a row is read only if it is the first, or cannot belong
to a later column, judging by which columns hold numbers and which hold words. So `2,9` has a CQI of
9 under `time,CQI,note`, and a missing one under `time,CQI,errors`. If the only short row is the
last, and no line ending follows it, the file is taken as cut off, and the row is read without its
last field. Where spaces separate the columns, a short row is refused. Read such logs as they were
written: once a spreadsheet has padded the short rows, the reader can at best warn.

**Summary rows** are left out with a warning, or refused where the file has only one column and a
word stands in it.

- A labelled one has a field such as `Total`, `Sum`, `Mean` or `Average`, in any case.
- An unlabelled one lacks the time or name that other rows begin with, and holds their sum or, at
  the end of the file, their mean. In a single column, it is a last row that equals the sum of three
  or more above it.
- A last row that only might be a summary, such as one that equals the sum but has a time of its
  own, is kept, with a warning that names its line.

**How a file may be saved.** It may be in UTF-8, UTF-16 or a legacy code page, with or without a
byte-order mark, with any line ending, and gzipped. Commas, semicolons, tabs, bars or spaces may
separate the columns. Titles, comments and repeated headers are skipped. Decimal commas are read
too; where a number such as `1,234` could be read in two ways, the error asks for `decimal`. JSON,
XML, Excel workbooks, other archives and binary formats are refused by name.
"""
