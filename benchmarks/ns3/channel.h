// The downlink's channel: each user has the mean SNR and the fading of the flow that it carries.
#pragma once

#include <ns3/core-module.h>
#include <ns3/lte-chunk-processor.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/spectrum-channel.h>
#include <ns3/spectrum-propagation-loss-model.h>
#include <ns3/spectrum-signal-parameters.h>

#include <fstream>

using namespace ns3;

// A carrier of 3 MHz. ns-3 assigns its resource blocks in pairs, and leaves the odd one unused.
constexpr int RESOURCE_BLOCKS = 15, GROUP_SIZE = 2, GROUPS = RESOURCE_BLOCKS / GROUP_SIZE;
constexpr double POWER_DBM = 30, NOISE_FIGURE_DB = 9;
// Users attach before the first slot of the traffic.
constexpr int ATTACH_MS = 500;

inline int64_t CurrentSlot() { return Simulator::Now().GetMilliSeconds() - ATTACH_MS; }

// ns-3's TraceFadingLossModel draws its own offsets into a trace. This one is told them.
class GridChannel : public SpectrumPropagationLossModel {
 public:
  uint64_t checks = 0;

  GridChannel(const std::string& path, Ptr<SpectrumChannel> downlink, Ptr<MobilityModel> station)
      : m_downlink(downlink), m_station(station) {
    std::ifstream file(path, std::ios::binary);
    for (Gains row; file.read(reinterpret_cast<char*>(&row), sizeof row);) m_grid.push_back(row);
    NS_ABORT_MSG_IF(m_grid.empty(), "there are no gains in " << path);
  }

  void Tune(Ptr<LteSpectrumPhy> user, double snr, int64_t offset) {
    double noiseDbm = -174 + NOISE_FIGURE_DB + 10 * std::log10(RESOURCE_BLOCKS * 180e3);
    double lossDb = POWER_DBM - noiseDbm - 10 * std::log10(snr);
    auto losses = DynamicCast<MatrixPropagationLossModel>(m_downlink->GetPropagationLossModel());
    losses->SetLoss(m_station, user->GetMobility(), lossDb, false);
    m_links[user->GetMobility()] = {snr, offset, CurrentSlot()};
    m_downlink->AddRx(user);
  }

  // A user that hears nothing takes little time to simulate.
  void Silence(Ptr<LteSpectrumPhy> user) {
    m_links.erase(user->GetMobility());
    m_downlink->RemoveRx(user);
  }

  // ns-3 ignores some fading models in silence, so every SINR that a user measures is checked.
  void Watch(Ptr<LteSpectrumPhy> user) {
    auto processor = Create<LteChunkProcessor>();
    processor->AddCallback(MakeBoundCallback(&GridChannel::Check, this, user->GetMobility()));
    user->AddCtrlSinrChunkProcessor(processor);
  }

 private:
  using Gains = std::array<float, GROUPS>;
  struct Link {
    double snr;
    int64_t offset, since;
  };

  double Gain(const Link& link, int block) const {
    const Gains& gains = m_grid[(link.offset + CurrentSlot()) % m_grid.size()];
    return gains[std::min(block / GROUP_SIZE, GROUPS - 1)];
  }

  Ptr<SpectrumValue> DoCalcRxPowerSpectralDensity(Ptr<const SpectrumSignalParameters> signal,
                                                  Ptr<const MobilityModel>,
                                                  Ptr<const MobilityModel> user) const override {
    auto power = Copy<SpectrumValue>(signal->psd);
    if (auto link = m_links.find(user); link != m_links.end())
      for (int block = 0; block < RESOURCE_BLOCKS; block++)
        (*power)[block] *= Gain(link->second, block);
    return power;
  }

  static void Check(GridChannel* self, Ptr<MobilityModel> user, const SpectrumValue& sinr) {
    auto link = self->m_links.find(user);
    if (link == self->m_links.end() || link->second.since == CurrentSlot()) return;
    for (int block = 0; block < RESOURCE_BLOCKS; block++, self->checks++) {
      double ratio = sinr[block] / (link->second.snr * self->Gain(link->second, block));
      NS_ABORT_MSG_UNLESS(std::abs(ratio - 1) < 1e-3, "an SINR is " << ratio << " of the grid's");
    }
  }

  Ptr<SpectrumChannel> m_downlink;
  Ptr<MobilityModel> m_station;
  std::vector<Gains> m_grid;
  std::map<Ptr<const MobilityModel>, Link> m_links;
};
