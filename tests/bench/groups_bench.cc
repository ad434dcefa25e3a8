// Twenty groups of three and an etcd of three, each on a host of its own, with slow links between
// them. It measures the load on etcd, and then grows, drains and breaks the cluster under clients
// whose histories are checked.
#include <unistd.h>

#include <atomic>
#include <iostream>
#include <list>
#include <thread>

#include <absl/strings/str_join.h>

#include "slotstore/server/etcd/metadata.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/cluster/network.h"
#include "slotstore/tests/cluster/workload.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/cluster_processes.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using test::Must;
using test::Words;
using Clock = std::chrono::steady_clock;

constexpr auto kLinkDelay = std::chrono::milliseconds(20);
constexpr auto kLongWait = std::chrono::seconds(3600);

std::string GroupName(size_t number) { return {static_cast<char>('a' + number)}; }
std::string SaveName(size_t number) { return Concat("player/", 100'000'000 + number); }

void InParallel(size_t threads, size_t count, const std::function<void(size_t)>& work) {
  std::atomic<size_t> next = 0;
  std::vector<std::jthread> callers;
  callers.reserve(threads);
  for (size_t i = 0; i < threads; ++i) {
    callers.emplace_back([&] {
      for (size_t number = next++; number < count; number = next++) work(number);
    });
  }
}

class LargeCluster {
 public:
  explicit LargeCluster(const Report& report)
      : report_(report),
        cluster_(StartEtcd(), {"--allow-unauthenticated", "--sleep-after", "5s"}) {}

  void GrowTo(size_t groups) {
    const size_t first = groups_;
    for (; groups_ < groups; ++groups_) {
      for (const char* number : {"1", "2", "3"}) {
        const std::string name = GroupName(groups_) + number;
        cluster_.Add(name, {"--lease-seconds", "5"}, network_.Add(name));
      }
    }
    for (size_t group = first; group < groups; ++group) cluster_.AwaitHealthy(GroupName(group));
  }

  void MeasureEtcd(const std::string& suffix) {
    const auto sum = [&](const std::string& series) {
      double total = 0;
      for (const test::EtcdProcess& member : etcd_) total += member.Metric(series);
      return total;
    };
    const auto read = [&] {
      return std::pair(sum("grpc_server_msg_received_total"),
                       sum("etcd_network_client_grpc_sent_bytes_total"));
    };
    const auto before = read();
    const Clock::time_point start = Clock::now();
    std::this_thread::sleep_for(std::chrono::seconds(report_.quick() ? 2 : 20));
    const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
    const auto after = read();
    report_.Add({"etcd_requests_" + suffix, "/s", (after.first - before.first) / seconds});
    report_.Add({"etcd_sent_" + suffix, "kB/s", (after.second - before.second) / seconds / 1000});
  }

  void CreateSaves(size_t count) {
    saves_ = count;
    const Client client = cluster_.client().WithTimeout(std::chrono::seconds(120));
    const double seconds = Seconds([&] {
      InParallel(20 * groups_, count, [&](size_t number) {
        const Client save = Must(client.CreateWorld(SaveName(number)));
        Batch batch;
        batch.CreatePool({"p", "bytes"});
        batch.Create("p", save.world());
        Must(save.Commit(std::move(batch)));
      });
    });
    report_.Add({"create_worlds", "/s", static_cast<double>(count) / seconds});
  }

  // Adds a group, drains another, and kills primaries and etcd's leader while that goes on.
  void RunUnderLoad() {
    std::map<std::string, test::Workload> workloads;
    for (size_t group = 0; group < std::min<size_t>(groups_, 6); ++group) {
      const std::string world = "checked " + GroupName(group);
      Must(Must(cluster_.client().CreateWorld(world)).CreatePool({"p", "bytes"}));
      Must(cluster_.client().MoveWorld(world, GroupName(group)));
      Words addresses;
      for (const std::string& name : cluster_.Names(GroupName(group)))
        addresses.push_back(cluster_[name].address());
      workloads.try_emplace(world, world, addresses, group, /*writers=*/2);
    }
    std::jthread visitors([&](const std::stop_token& stop) { VisitSaves(stop); });

    GrowTo(groups_ + 1);
    const Client client = cluster_.client();
    report_.Add({"rebalance", "s", Seconds([&] {
                   Must(client.Rebalance());
                   AwaitMoves();
                 })});
    report_.Add({"rebalance_moved", "worlds", static_cast<double>(MovedWorlds())});
    report_.Add({"rebalance_again_plans", "moves", static_cast<double>(PlannedMoves())});

    const uint64_t drained = Must(client.ListGroups()).at(0).worlds();
    const double drain_seconds = Seconds([&] {
      v1::DrainGroupRequest drain;
      drain.set_group("a");
      Must(client.DrainGroup(drain));
      std::vector<double> failovers = {KillPrimary("a")};
      if (!report_.quick()) {
        failovers.push_back(KillPrimary("b"));
        KillEtcdLeader();
        for (const char* group : {"c", "d"}) failovers.push_back(KillPrimary(group));
      }
      report_.Add({"failover_worst", "s", std::ranges::max(failovers)});
      AwaitMoves();
    });
    report_.Add({"drain", "worlds/s", static_cast<double>(drained) / drain_seconds});
    if (!report_.quick()) MeasureEtcd("under_load");
    visitors = {};
    Check(workloads);
  }

 private:
  std::string StartEtcd() {
    std::vector<test::Host> hosts;
    Words peers;
    for (int i = 0; i < 3; ++i)
      peers.push_back(Concat("e", i, "=http://",
                             hosts.emplace_back(network_.Add(Concat("etcd", i))).ip, ":2380"));
    Words endpoints;
    for (size_t i = 0; i < hosts.size(); ++i) {
      const std::string peer = "http://" + hosts[i].ip + ":2380";
      // These are etcd's default timings.
      etcd_.emplace_back(test::EtcdProcess::Options{
          .flags = {"--name", Concat("e", i), "--listen-peer-urls", peer,
                    "--initial-advertise-peer-urls", peer, "--initial-cluster",
                    absl::StrJoin(peers, ","), "--heartbeat-interval", "100", "--election-timeout",
                    "1000"},
          .host = hosts[i],
          .awaits_peers = true});
      endpoints.push_back(etcd_.back().address());
    }
    return absl::StrJoin(endpoints, ",");
  }

  // Players come back to their saves, wherever those are by now.
  void VisitSaves(const std::stop_token& stop) {
    const Client client = cluster_.client().WithTimeout(std::chrono::seconds(60));
    InParallel(16, 16, [&](size_t seed) {
      for (std::mt19937 random(seed); !stop.stop_requested(); ++visits_) {
        const Client save = client.InWorld(SaveName(random() % saves_));
        EXPECT_EQ(save.Get(AnyHandle(1, 1, 0)).value_or("a failure"), save.world());
        EXPECT_OK(save.Update(AnyHandle(1, 1, 0), save.world()));
      }
    });
  }

  void AwaitMoves() {
    const Client client = cluster_.client();
    const auto finished = [&] {
      return std::ranges::all_of(Must(client.ListGroups()), [](const v1::Group& group) {
        return !group.has_moves() || group.moves().finished();
      });
    };
    // Every server has seen the plan by then.
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    EXPECT_TRUE(test::Eventually(finished, kLongWait, std::chrono::milliseconds(500)));
  }
  uint64_t MovedWorlds() {
    uint64_t moved = 0;
    for (const v1::Group& group : Must(cluster_.client().ListGroups()))
      moved += group.moves().moved_worlds();
    return moved;
  }
  int PlannedMoves() {
    v1::RebalanceRequest request;
    request.set_dry_run(true);
    return Must(cluster_.client().Rebalance(request)).moves_size();
  }

  // Returns how long the group was without a primary.
  double KillPrimary(const std::string& group) {
    const std::string primary = cluster_.Primary(group);
    cluster_[primary].Stop(SIGKILL);
    const double seconds = Seconds([&] { cluster_.Primary(group, primary); });
    cluster_[primary].Start();
    cluster_.AwaitHealthy(group);
    return seconds;
  }
  void KillEtcdLeader() {
    const auto leads = [](const test::EtcdProcess& member) {
      return member.Metric("etcd_server_is_leader") == 1;
    };
    const auto leader = std::ranges::find_if(etcd_, leads);
    ASSERT_NE(leader, etcd_.end());
    leader->Kill();
    EXPECT_TRUE(test::Eventually([&] {
      return std::ranges::any_of(
          etcd_, [&](const auto& each) { return &each != &*leader && leads(each); });
    }));
    leader->Start();
  }

  void Check(std::map<std::string, test::Workload>& workloads) {
    const Client client = cluster_.client();
    size_t operations = 0;
    size_t violations = 0;
    for (auto& [world, workload] : workloads) {
      const test::History history = workload.Finish(client);
      operations += history.writes.size() + history.reads.size();
      for (const std::string& violation : Violations(history)) {
        ADD_FAILURE() << world << ": " << violation;
        ++violations;
      }
    }
    report_.Add({"checked_calls", "calls", static_cast<double>(operations + 2 * visits_)});
    report_.Add({"violations", "", static_cast<double>(violations)});

    size_t listed = 0;
    for (size_t group = 0; group < groups_; ++group) {
      const std::vector<v1::World> worlds = Must(client.ListWorlds(GroupName(group)));
      EXPECT_EQ(worlds.empty(), group == 0);
      listed += std::ranges::count_if(worlds, [](const v1::World& world) {
        return world.name().starts_with("player/") && world.revision() > 0;
      });
    }
    EXPECT_EQ(listed, saves_);
  }

  const Report& report_;
  test::Network network_{kLinkDelay};
  std::list<test::EtcdProcess> etcd_;
  test::ClusterProcesses cluster_;
  size_t groups_ = 0;
  size_t saves_ = 0;
  std::atomic<size_t> visits_ = 0;
};

// Each key is written twice, as for a world that is referred to another group, and never compacted.
void MeasurePlacements(const Report& report) {
  const size_t count = report.quick() ? 10'000 : 1'000'000;
  const test::EtcdProcess etcd({});
  internal::Metrics metrics;
  internal::Etcd client({{etcd.address()}, {}, std::chrono::seconds(10)}, metrics);
  internal::ClusterMetadata metadata(client, "/slotstore/");
  InParallel(4, count / internal::Txn::kMostKeys, [&](size_t batch) {
    for (const bool vacant : {true, false}) {
      internal::Txn txn;
      for (size_t number = batch * internal::Txn::kMostKeys; !txn.full(); ++number) {
        const std::string group = GroupName(number % 20);
        if (vacant) Must(metadata.PutVacant(txn, SaveName(number), group));
        if (!vacant)
          txn.Put(metadata.WorldKey(SaveName(number)), internal::ClusterMetadata::PlacedIn(group));
      }
      Must(client.Commit(txn));
    }
  });
  report.Add({"placements_in_etcd", "MB", etcd.Metric("etcd_mvcc_db_total_size_in_bytes") / 1e6,
              etcd.Metric("etcd_server_quota_backend_bytes") / 1e6, "etcd's default quota"});
  report.Add({"read_all_placements", "s",
              Seconds([&] { EXPECT_EQ(Must(metadata.ReadWorldsIn("a")).size(), count / 20); })});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  using slotstore::internal::Concat;
  const slotstore::bench::Report report(argc, argv);
  if (auto command = slotstore::test::CommandForOwnNetwork({argv + 1, argv + argc})) {
    std::vector<char*> words;
    slotstore::test::Words again = slotstore::test::Must(*std::move(command));
    for (std::string& word : again) words.push_back(word.data());
    words.push_back(nullptr);
    return execvp(words[0], words.data());
  }
  slotstore::bench::RaiseFileLimit();
  {
    slotstore::bench::LargeCluster cluster(report);
    for (const size_t groups :
         report.quick() ? std::vector<size_t>{2} : std::vector<size_t>{2, 5, 20}) {
      cluster.GrowTo(groups);
      cluster.MeasureEtcd(Concat(groups, "_groups"));
    }
    cluster.CreateSaves(report.quick() ? 40 : 100'000);
    cluster.MeasureEtcd("with_worlds");
    cluster.RunUnderLoad();
  }
  slotstore::bench::MeasurePlacements(report);
  return testing::UnitTest::GetInstance()->ad_hoc_test_result().Failed() ? 1 : 0;
}
