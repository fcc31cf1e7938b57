// Lets another process say who gets each group of resource blocks.
//
// ns-3's proportional fair scheduler still runs, with its own HARQ and choice of MCS. Before it
// weighs a user for a group, it asks the frequency reuse algorithm whether that user may have it.
// Ours allows only the user that was chosen.
#pragma once

#include "channel.h"

#include <ns3/lte-fr-no-op-algorithm.h>
#include <ns3/pf-ff-mac-scheduler.h>

#include <iostream>

constexpr int RLC_HEADER_BYTES = 2, LAST_ATTEMPT = 3;

// What the scheduler has been told about a user.
struct Told {
  struct Attempt {
    uint32_t groups = 0, bytes = 0, number = 0;
    int64_t slot = 0;
  };
  int flow = -1;
  bool begun = false, delivered = false;
  uint32_t buffer = 0;               // bytes
  uint32_t repeats = 0, chosen = 0;  // groups in this slot, a bit for each
  int64_t reported = 0, active = 0;  // slots
  std::array<int, GROUPS> cqis{};
  std::array<Attempt, HARQ_PROC_NUM> attempts;

  // A buffer report can be a few bytes too high. Nothing is then sent, and no feedback comes.
  uint32_t Unacknowledged() const {
    uint32_t bytes = 0;
    int64_t oldest = CurrentSlot() - HARQ_DL_TIMEOUT;
    for (const Attempt& attempt : attempts) bytes += attempt.slot < oldest ? 0 : attempt.bytes;
    return bytes;
  }

  bool IsPresent() const { return buffer || (begun && !delivered) || Unacknowledged(); }
};

struct Station {
  bool piped = false;
  std::map<uint16_t, Told> users;  // by RNTI
  uint64_t firstAttempts = 0, failures = 0, groupsUsed = 0, bytesSent = 0;

  void NoteFeedback(const DlInfoListElement_s& feedback) {
    Told& user = users.at(feedback.m_rnti);
    Told::Attempt& attempt = user.attempts.at(feedback.m_harqProcessId);
    bool failed = feedback.m_harqStatus.at(0) == DlInfoListElement_s::NACK;
    failures += failed && attempt.number == 0;
    if (failed && attempt.number < LAST_ATTEMPT)
      user.repeats = attempt.groups;
    else
      attempt.bytes = 0;
  }

  // A line goes out with the users present. If any has bits in its buffer, one comes back with a
  // flow or -1 for each group.
  void Ask() {
    bool waiting = false;
    std::cout << "slot";
    for (const auto& [rnti, user] : users) {
      if (!user.IsPresent()) continue;
      std::cout << ' ' << user.flow << ' ' << 8 * user.buffer << ' ' << 8 * user.Unacknowledged()
                << ' ' << user.repeats << ' ' << CurrentSlot() - user.reported;
      for (int cqi : user.cqis) std::cout << ' ' << cqi;
      waiting |= user.buffer > 0;
    }
    std::cout << '\n';
    if (!waiting) return;
    std::cout.flush();
    for (int group = 0, flow; group < GROUPS; group++) {
      NS_ABORT_MSG_UNLESS(std::cin >> flow, "the agent has gone");
      for (auto& [rnti, user] : users) user.chosen |= (flow >= 0 && user.flow == flow) << group;
    }
  }

  void NoteSent(const DlDciListElement_s& dci) {
    Told& user = users.at(dci.m_rnti);
    Told::Attempt& attempt = user.attempts.at(dci.m_harqProcess);
    bool isNew = dci.m_ndi.at(0);
    uint32_t& expected = isNew ? user.chosen : user.repeats;
    NS_ABORT_MSG_IF(piped && expected != dci.m_rbBitmap, "ns-3 sent on other groups than planned");
    expected = 0;
    if (isNew) {
      attempt.bytes = std::min<uint32_t>(user.buffer, dci.m_tbsSize.at(0) - RLC_HEADER_BYTES);
      user.buffer -= attempt.bytes;
      bytesSent += attempt.bytes;
      firstAttempts++;
    }
    attempt.groups = dci.m_rbBitmap;
    attempt.number = dci.m_rv.at(0);
    attempt.slot = user.active = CurrentSlot();
    groupsUsed += __builtin_popcount(dci.m_rbBitmap);
  }
};

inline Station station;

// Stands between the MAC and the scheduler, in both directions.
class Tap : public MemberSchedSapProvider<PfFfMacScheduler>, public FfMacSchedSapUser {
  using Scheduler = MemberSchedSapProvider<PfFfMacScheduler>;

 public:
  using Scheduler::Scheduler;
  FfMacSchedSapUser* mac = nullptr;

  void SchedDlRlcBufferReq(const SchedDlRlcBufferReqParameters& report) override {
    Told& user = station.users[report.m_rnti];
    user.buffer = report.m_rlcTransmissionQueueSize;
    user.begun |= user.buffer > 0;
    Scheduler::SchedDlRlcBufferReq(report);
  }

  void SchedDlCqiInfoReq(const SchedDlCqiInfoReqParameters& reports) override {
    for (const auto& report : reports.m_cqiList) {
      if (report.m_cqiType != CqiListElement_s::A30) continue;
      Told& user = station.users[report.m_rnti];
      user.reported = CurrentSlot();
      for (int group = 0; group < GROUPS; group++)
        user.cqis[group] = report.m_sbMeasResult.m_higherLayerSelected.at(group).m_sbCqi.at(0);
    }
    Scheduler::SchedDlCqiInfoReq(reports);
  }

  void SchedDlTriggerReq(const SchedDlTriggerReqParameters& trigger) override {
    for (const auto& feedback : trigger.m_dlInfoList) station.NoteFeedback(feedback);
    if (station.piped && CurrentSlot() >= 0) station.Ask();
    Scheduler::SchedDlTriggerReq(trigger);
    for (const auto& [rnti, user] : station.users)
      NS_ABORT_MSG_IF(user.chosen || user.repeats, "ns-3 left out a planned transmission");
  }

  void SchedDlConfigInd(const SchedDlConfigIndParameters& decision) override {
    for (const auto& each : decision.m_buildDataList) station.NoteSent(each.m_dci);
    mac->SchedDlConfigInd(decision);
  }

  void SchedUlConfigInd(const SchedUlConfigIndParameters& decision) override {
    mac->SchedUlConfigInd(decision);
  }
};

class TappedScheduler : public PfFfMacScheduler {
 public:
  static TypeId GetTypeId() {
    static TypeId id =
        TypeId("TappedScheduler").SetParent<PfFfMacScheduler>().AddConstructor<TappedScheduler>();
    return id;
  }

  FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return &m_tap; }

  void SetFfMacSchedSapUser(FfMacSchedSapUser* mac) override {
    m_tap.mac = mac;
    PfFfMacScheduler::SetFfMacSchedSapUser(&m_tap);
  }

 private:
  Tap m_tap{this};
};

class ChosenOnly : public LteFrNoOpAlgorithm {
 public:
  static TypeId GetTypeId() {
    static TypeId id =
        TypeId("ChosenOnly").SetParent<LteFrNoOpAlgorithm>().AddConstructor<ChosenOnly>();
    return id;
  }

 protected:
  bool DoIsDlRbgAvailableForUe(int group, uint16_t rnti) override {
    return station.users[rnti].chosen >> group & 1;
  }
};
