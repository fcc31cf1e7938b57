// One LTE cell, in which each flow is a file that a server sends over a new TCP connection.
//
// Standard input gives the number of flows, and then for each its arrival slot, bytes, mean SNR and
// offset into the grid. Standard output gives the bits of each transport block, a line for each
// slot if an agent schedules (see hook.h), and at the end each flow's outcome and the totals.
#include "hook.h"

#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-module.h>
#include <ns3/point-to-point-module.h>

#include <deque>

constexpr int SERVER_DELAY_MS = 10, SEGMENT_BYTES = 1448, SOCKET_BYTES = 1 << 28;
// A user falls silent once nothing has been sent to it for this long.
constexpr int REST_SLOTS = 40;

struct User {
  Ptr<Node> node;
  Ptr<LteUeNetDevice> device;
  Ipv4Address address;

  Ptr<LteSpectrumPhy> Receiver() const { return device->GetPhy()->GetDlSpectrumPhy(); }
  Told& AsTold() const { return station.users[device->GetRrc()->GetRnti()]; }
};

struct Flow {
  int64_t arrival, bytes, offset, received = 0;
  double snr, delay = NAN;
  bool acknowledged = false;
  User* user = nullptr;  // none if it was blocked
};

std::vector<Flow> flows;
std::deque<User*> idle;  // longest first, so that ns-3's scheduler has forgotten its last flow
Ptr<Node> server;
Ptr<GridChannel> channel;
int awaited = 0, lastCounted = 0;

void Settle(const Flow& flow) {
  if (flow.arrival <= lastCounted && --awaited == 0) Simulator::Stop();
}

void Release(User* user) {
  const Told& told = user->AsTold();
  int64_t quiet = CurrentSlot() - told.active;
  NS_ABORT_MSG_IF(quiet > REST_SLOTS && told.IsPresent() && !told.buffer, "a user is stuck");
  if (told.IsPresent() || quiet < REST_SLOTS) {
    Simulator::Schedule(MilliSeconds(5), &Release, user);
    return;
  }
  channel->Silence(user->Receiver());
  idle.push_back(user);
}

void OnData(Flow* flow, Ptr<Socket> socket) {
  while (auto packet = socket->Recv()) flow->received += packet->GetSize();
  if (flow->received < flow->bytes || !std::isnan(flow->delay)) return;
  flow->delay = Simulator::Now().GetSeconds() * 1000 - ATTACH_MS - flow->arrival;
  flow->user->AsTold().delivered = true;
  Settle(*flow);
}

void OnAccepted(Flow* flow, Ptr<Socket> socket, const Address&) {
  socket->SetRecvCallback(MakeBoundCallback(&OnData, flow));
}

void OnRoom(Flow* flow, Ptr<Socket>, uint32_t room) {
  if (room < SOCKET_BYTES || std::exchange(flow->acknowledged, true)) return;
  // Needless retransmissions may still be on their way to the base station.
  Simulator::Schedule(MilliSeconds(SERVER_DELAY_MS + 1), &Release, flow->user);
}

void OnConnected(Flow* flow, Ptr<Socket> socket) {
  NS_ABORT_MSG_IF(socket->Send(Create<Packet>(flow->bytes)) < 0, "a file is too large");
  socket->SetSendCallback(MakeBoundCallback(&OnRoom, flow));
}

void Arrive(int number) {
  Flow& flow = flows[number];
  if (idle.empty()) return Settle(flow);
  User& user = *(flow.user = idle.front());
  idle.pop_front();
  channel->Tune(user.Receiver(), flow.snr, flow.offset);
  user.AsTold().flow = number;
  user.AsTold().begun = user.AsTold().delivered = false;

  uint16_t port = 1024 + number;
  auto listener = Socket::CreateSocket(user.node, TcpSocketFactory::GetTypeId());
  listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), port));
  listener->Listen();
  listener->SetAcceptCallback({}, MakeBoundCallback(&OnAccepted, &flow));
  auto sender = Socket::CreateSocket(server, TcpSocketFactory::GetTypeId());
  sender->SetConnectCallback(MakeBoundCallback(&OnConnected, &flow), {});
  sender->Connect(InetSocketAddress(user.address, port));
}

void EndAttachment() {
  for (User* user : idle) {
    bool attached = user->device->GetRrc()->GetState() == LteUeRrc::CONNECTED_NORMALLY;
    NS_ABORT_MSG_UNLESS(attached, "a user has not attached in time");
    channel->Silence(user->Receiver());
  }
}

// All else is as ns-3 has it.
void Configure() {
  const std::pair<std::string, std::string> settings[] = {
      {"LteEnbNetDevice::DlBandwidth", std::to_string(RESOURCE_BLOCKS)},
      {"LteEnbPhy::TxPower", std::to_string(POWER_DBM)},
      {"LteUePhy::NoiseFigure", std::to_string(NOISE_FIGURE_DB)},
      // The uplink keeps this loss, at which it makes no errors.
      {"MatrixPropagationLossModel::DefaultLoss", "70"},
      {"LteUePhy::EnableUplinkPowerControl", "false"},
      {"LteUePhy::EnableRlfDetection", "false"},
      {"LteSpectrumPhy::CtrlErrorModelEnabled", "false"},
      {"LteHelper::UsePdschForCqiGeneration", "false"},  // no cell interferes
      {"LteRlcUm::MaxTxBufferSize", "600000"},  // room for any file
      {"TcpSocket::SegmentSize", std::to_string(SEGMENT_BYTES)},
      {"TcpSocket::SndBufSize", std::to_string(SOCKET_BYTES)},
      {"TcpSocket::DelAckCount", "1"},
      // Never full, since 3.37 can crash if it is while a loss is being repaired.
      {"TcpSocket::RcvBufSize", std::to_string(SOCKET_BYTES)},
  };
  for (const auto& [name, value] : settings) Config::SetDefault("ns3::" + name, StringValue(value));
}

void ConnectServer(Ptr<Node> gateway) {
  server = CreateObject<Node>();
  InternetStackHelper().Install(server);
  PointToPointHelper wire;
  wire.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
  wire.SetChannelAttribute("Delay", TimeValue(MilliSeconds(SERVER_DELAY_MS)));
  auto ends = Ipv4AddressHelper("192.0.2.0", "255.255.255.0").Assign(wire.Install(gateway, server));
  auto routes = Ipv4StaticRoutingHelper().GetStaticRouting(server->GetObject<Ipv4>());
  routes->SetDefaultRoute(ends.GetAddress(0), 1);
}

// Returns the helper, which must outlive the run.
Ptr<LteHelper> BuildCell(std::vector<User>& users, const std::string& grid) {
  auto lte = CreateObject<LteHelper>();
  auto core = CreateObject<PointToPointEpcHelper>();
  lte->SetEpcHelper(core);
  lte->SetPathlossModelType(MatrixPropagationLossModel::GetTypeId());
  lte->SetSchedulerType(TappedScheduler::GetTypeId().GetName());
  if (station.piped) lte->SetFfrAlgorithmType(ChosenOnly::GetTypeId().GetName());
  ConnectServer(core->GetPgwNode());

  auto mast = CreateObject<Node>();
  MobilityHelper().Install(mast);
  auto cell = lte->InstallEnbDevice(mast).Get(0);
  auto downlink = lte->GetDownlinkSpectrumChannel();
  channel = CreateObject<GridChannel>(grid, downlink, mast->GetObject<MobilityModel>());
  downlink->AddSpectrumPropagationLossModel(channel);
  for (User& user : users) {
    user.node = CreateObject<Node>();
    MobilityHelper().Install(user.node);
    auto devices = lte->InstallUeDevice(user.node);
    user.device = DynamicCast<LteUeNetDevice>(devices.Get(0));
    InternetStackHelper().Install(user.node);
    user.address = core->AssignUeIpv4Address(devices).GetAddress(0);
    auto routes = Ipv4StaticRoutingHelper().GetStaticRouting(user.node->GetObject<Ipv4>());
    routes->SetDefaultRoute(core->GetUeDefaultGatewayAddress(), 1);
    // One at a time, since random access fails if all try at once.
    Simulator::Schedule(MilliSeconds(10 * idle.size()), [=] { lte->Attach(devices, cell); });
    channel->Watch(user.Receiver());
    idle.push_back(&user);
  }
  return lte;
}

// For each CQI, the bits of data that each number of groups carries.
void PrintBlockSizes() {
  auto amc = CreateObject<LteAmc>();
  for (int cqi = 1; cqi <= 15; cqi++)
    for (int groups = 1; groups <= GROUPS; groups++) {
      int bits = amc->GetDlTbSizeFromMcs(amc->GetMcsFromCqi(cqi), groups * GROUP_SIZE);
      std::cout << bits - 8 * RLC_HEADER_BYTES << ' ';
    }
  std::cout << std::endl;
}

int main(int argc, char** argv) {
  std::ios::sync_with_stdio(false);
  Configure();
  std::string grid;
  int places = 1, slots = 0, count = 0;
  CommandLine options;
  options.AddValue("grid", "A file of float32 power gains [slot, group]", grid);
  options.AddValue("users", "The most flows at once", places);
  options.AddValue("counted", "Stop once the flows that arrive up to this slot end", lastCounted);
  options.AddValue("slots", "Stop after this many slots at the latest", slots);
  options.AddValue("piped", "Ask standard input who gets each group", station.piped);
  options.Parse(argc, argv);

  std::vector<User> users(places);
  auto lte = BuildCell(users, grid);
  Simulator::Schedule(MilliSeconds(ATTACH_MS - 1), &EndAttachment);
  std::cin >> count;
  NS_ABORT_MSG_IF(count > 16000, "the server has too few ports for so many flows");
  flows.resize(count);
  for (int number = 0; number < count; number++) {
    Flow& flow = flows[number];
    std::cin >> flow.arrival >> flow.bytes >> flow.snr >> flow.offset;
    awaited += flow.arrival <= lastCounted;
    Simulator::Schedule(MilliSeconds(ATTACH_MS + flow.arrival), &Arrive, number);
  }
  NS_ABORT_MSG_UNLESS(std::cin, "the list of flows is cut short");
  PrintBlockSizes();
  Simulator::Stop(MilliSeconds(ATTACH_MS + slots));
  Simulator::Run();

  NS_ABORT_MSG_UNLESS(channel->checks, "no user measured its channel");
  std::cout << "end " << CurrentSlot() << ' ' << station.firstAttempts << ' ' << station.failures
            << ' ' << station.groupsUsed << ' ' << 8 * station.bytesSent << '\n';
  std::cout.precision(10);
  for (const Flow& flow : flows) std::cout << (flow.user != nullptr) << ' ' << flow.delay << '\n';
  std::cout.flush();
  std::_Exit(0);  // taking the network apart would only cost time
}
