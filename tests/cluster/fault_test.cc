// A seeded run of faults under clients whose histories are then checked.
#include <algorithm>
#include <iostream>
#include <map>
#include <random>

#include <absl/strings/str_cat.h>

#include "slotstore/tests/cluster/fixture.h"
#include "slotstore/tests/cluster/network.h"
#include "slotstore/tests/cluster/workload.h"

namespace slotstore::test {
namespace {

using testing::Contains;
using testing::StartsWith;

uint32_t NumberFromEnvironment(const char* name, uint32_t otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::stoul(text);
}

// Two groups of three, and etcd, each on a host of its own.
class FaultRun {
 public:
  explicit FaultRun(uint32_t seed) : random_(seed) {
    for (const std::string name : {"a1", "a2", "a3", "b1", "b2", "b3"})
      cluster_.Add(name, {}, network_.Add(name));
    AwaitCalm();
    Words addresses;
    for (const std::string& name : cluster_.Names()) addresses.push_back(cluster_[name].address());
    const auto begin = [&](const std::string& world, int writers) {
      Must(Must(cluster_.client().CreateWorld(world)).CreatePool({"p", "bytes"}));
      workloads_.try_emplace(world, world, addresses, random_(), writers);
    };
    for (const std::string& world : busy_worlds_) begin(world, 3);
    // A deposed primary holds up reads behind the writes that it cannot finish. Only on a world
    // without those could it give a stale one.
    for (const std::string group : {"a", "b"}) {
      begin("quiet " + group, 0);
      Must(cluster_.client().MoveWorld("quiet " + group, group));
    }
  }

  // Every fault once, and then more until there have been this many failovers.
  void Run(uint32_t failovers) {
    std::vector<std::pair<std::string, void (FaultRun::*)()>> faults = {
        {"kill the primary", &FaultRun::KillPrimary},
        {"pause the primary", &FaultRun::PausePrimary},
        {"cut the primary off from all servers", &FaultRun::IsolatePrimary},
        {"cut the primary off from etcd", &FaultRun::CutPrimaryFromEtcd},
        {"cut the standby off, then kill the primary", &FaultRun::CutStandbyAndKillPrimary},
        {"cut the primary off, and end its lease early", &FaultRun::EndPrimarysLeaseEarly},
        {"cut the primary off from its replicas", &FaultRun::CutPrimaryFromReplicas},
        {"restart etcd", &FaultRun::RestartEtcd},
        {"switch over", &FaultRun::SwitchOver},
        {"move, killing the sender", &FaultRun::MoveKillingSender},
        {"move, killing the receiver", &FaultRun::MoveKillingReceiver},
        {"move, restarting etcd", &FaultRun::MoveRestartingEtcd}};
    for (size_t round = 0; round < faults.size() || failovers_ < failovers; ++round) {
      if (round % faults.size() == 0) std::shuffle(faults.begin(), faults.end(), random_);
      const auto& [name, fault] = faults[round % faults.size()];
      world_ = busy_worlds_[random_() % busy_worlds_.size()];
      group_ = cluster_.GroupOf(world_);
      primary_ = cluster_.Primary(group_);
      std::cout << "round " << round << ", " << primary_ << ": " << name << "\n" << std::flush;
      AwaitWrites();
      (this->*fault)();
      AwaitCalm();
      if (testing::Test::HasFailure()) return;
    }
  }

  void Check() {
    AwaitWrites();
    for (auto& [world, workload] : workloads_) {
      const History history = workload.Finish(cluster_.client());
      EXPECT_THAT(Violations(history), testing::IsEmpty()) << world;
      EXPECT_GT(history.reads.size(), 100U);
      cluster_.AwaitAgreement(world);
      const auto unknown = std::count_if(history.writes.begin(), history.writes.end(),
                                         [](auto& each) { return each.revision == 0; });
      const auto snapshots = std::count_if(history.events.begin(), history.events.end(),
                                           [](auto& each) { return each.snapshot; });
      std::cout << world << ": " << history.writes.size() << " writes, " << unknown
                << " of unknown outcome, " << history.reads.size() << " reads, " << snapshots - 1
                << " watch resyncs\n";
    }
    std::cout << failovers_ << " failovers\n";
  }

 private:
  void AwaitCalm() {
    for (const std::string group : {"a", "b"}) cluster_.AwaitHealthy(group);
  }
  void AwaitWrites() {
    for (const std::string& world : busy_worlds_) {
      const Workload& workload = workloads_.at(world);
      const size_t wanted = workload.acknowledged() + 20 + random_() % 30;
      if (!Eventually([&] { return workload.acknowledged() >= wanted; }, std::chrono::seconds(60)))
        throw std::runtime_error("writes did not resume");
    }
  }
  // The old primary is still out of action when the new one has taken writes.
  void AwaitFailover() {
    workloads_.at("quiet " + group_)
        .WriteAt(cluster_[cluster_.Primary(group_, primary_)].address());
    ++failovers_;
    AwaitWrites();
  }

  void KillPrimary() {
    cluster_[primary_].Stop(SIGKILL);
    AwaitFailover();
    cluster_[primary_].Start();
  }
  void PausePrimary() {
    cluster_[primary_].process().Signal(SIGSTOP);
    AwaitFailover();
    cluster_[primary_].process().Signal(SIGCONT);
  }
  void IsolatePrimary() {
    Words others = cluster_.Names();
    std::erase(others, primary_);
    CutPrimaryFromEtcdAnd(others);
  }
  void CutPrimaryFromEtcd() { CutPrimaryFromEtcdAnd({}); }
  // etcd goes first: between two slow cuts the primary could strike off its only successor.
  void CutPrimaryFromEtcdAnd(const Words& others) {
    network_.Cut(primary_, "etcd");
    for (const std::string& name : others) network_.Cut(primary_, name);
    AwaitFailover();
    network_.Heal();
  }
  // The primary still counts on its lease, and the readers can still reach it.
  void EndPrimarysLeaseEarly() {
    const std::string leader =
        etcd_.Ctl({"get", "-w", "json", "/slotstore/groups/" + group_ + "/leader"});
    const std::string field = R"("lease":)";
    const uint64_t lease = std::stoull(leader.substr(leader.find(field) + field.size()));
    network_.Cut(primary_, "etcd");
    etcd_.Ctl({"lease", "revoke", absl::StrCat(absl::Hex(lease))});
    AwaitFailover();
    network_.Heal();
  }
  // The standby goes last: between two slow cuts the primary could choose the other replica.
  void CutPrimaryFromReplicas() {
    const std::string standby = cluster_.Standby(group_);
    for (const std::string& name : cluster_.Names(group_)) {
      if (name != primary_ && name != standby) network_.Cut(primary_, name);
    }
    network_.Cut(primary_, standby);
    AwaitFailover();
    network_.Heal();
  }
  // The replica that then takes over must have got what the first standby missed.
  void CutStandbyAndKillPrimary() {
    network_.Cut(primary_, cluster_.Standby(group_));
    AwaitWrites();
    cluster_[primary_].Stop(SIGKILL);
    network_.Heal();
    AwaitFailover();
    cluster_[primary_].Start();
  }
  void RestartEtcd() {
    etcd_.Kill();
    // For a moment, or until the leases are in doubt.
    if (random_() % 2 == 0)
      Eventually([&] { return cluster_[primary_].Ctl({"health"}).exit_code != 0; });
    etcd_.Start();
  }
  void SwitchOver() { EXPECT_OK(cluster_.client().Switchover(group_)); }

  // The fault comes a random time into moves back and forth, so that it hits each of their steps.
  void MoveDuring(const std::function<void()>& fault) {
    const Client client = cluster_.client().WithTimeout(std::chrono::seconds(60));
    std::atomic<int> moves = 0;
    const std::jthread mover([&](const std::stop_token& stop) {
      for (std::string group = group_; !stop.stop_requested(); ++moves)
        EXPECT_OK(client.MoveWorld(world_, group = group == "a" ? "b" : "a"));
    });
    Eventually([&] { return moves > 0; });
    std::this_thread::sleep_for(std::chrono::microseconds(random_() % 100'000));
    fault();
  }
  void KillAndRestart() {
    cluster_[primary_].Stop(SIGKILL);
    cluster_.Primary(primary_.substr(0, 1), primary_);
    ++failovers_;
    cluster_[primary_].Start();
  }
  void MoveKillingSender() {
    MoveDuring([&] { KillAndRestart(); });
  }
  void MoveKillingReceiver() {
    primary_ = cluster_.Primary(group_ == "a" ? "b" : "a");
    MoveKillingSender();
  }
  void MoveRestartingEtcd() {
    MoveDuring([&] { RestartEtcd(); });
  }

  std::mt19937 random_;
  const Words busy_worlds_ = {"one", "two"};
  Network network_;
  EtcdProcess etcd_{{.host = network_.Add("etcd")}};
  ClusterProcesses cluster_{
      etcd_.address(),
      {"--allow-unauthenticated", "--snapshot-log-bytes", "256KiB", "--sleep-after", "0s"}};
  std::map<std::string, Workload> workloads_;
  uint32_t failovers_ = 0;
  // This round's.
  std::string world_;
  std::string group_;
  std::string primary_;
};

TEST(Faults, BreakNoPromise) {
  if (!InOwnNetwork()) return;
  FaultRun run(NumberFromEnvironment("SLOTSTORE_SEED", 1));
  run.Run(NumberFromEnvironment("SLOTSTORE_FAILOVERS", 0));
  run.Check();
}

TEST(HistoryChecker, FindsEachKindOfViolation) {
  const auto at = [](int seconds) { return History::Time(std::chrono::seconds(seconds)); };
  const AnyHandle first(1, 1, 0);
  const AnyHandle second(1, 2, 0);
  const History sound{.writes = {{false, "a", first, 2, at(2)},
                                 {true, "", first, 3, at(3)},
                                 {false, "b", second, 4, at(5)}},
                      .reads = {{at(4), at(6), 3}},
                      .events = {{1, {}, true}, {2, first}, {3, first}, {4, second}},
                      .objects_at_end = {{second.bits(), "b"}},
                      .revision_at_end = 4};
  EXPECT_THAT(Violations(sound), testing::IsEmpty());
  const auto finds = [&](const std::string& kind, const std::function<void(History&)>& spoil) {
    History history = sound;
    spoil(history);
    EXPECT_THAT(Violations(history), Contains(StartsWith(kind)));
  };
  finds("write lost", [](History& history) { history.objects_at_end.clear(); });
  finds("write lost", [&](History& history) { history.objects_at_end[first.bits()] = "a"; });
  finds("write applied twice", [](History& history) { history.objects_at_end[7] = "b"; });
  finds("handle issued twice", [&](History& history) { history.writes[2].handle = first; });
  finds("revision given twice", [](History& history) { history.writes[2].revision = 3; });
  finds("stale read", [](History& history) { history.reads[0].revision = 2; });
  finds("watch gap", [](History& history) { history.events.erase(history.events.begin() + 2); });
  finds("watch gap", [](History& history) { history.events.pop_back(); });
  finds("watch differs", [&](History& history) { history.events[1].handle = second; });
}

}  // namespace

}  // namespace slotstore::test
