// How long writes wait for a failover, a switchover and a move, on real servers and a real etcd.
#include <algorithm>
#include <atomic>
#include <thread>

#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/cluster_processes.h"

namespace slotstore::bench {
namespace {

using test::Must;
using Clock = std::chrono::steady_clock;

constexpr size_t kObjects = 100'000;
constexpr int kMatches = 50;
constexpr double kLeaseSeconds = 2;

// The longest that one client, updating an object over and over, waits during `event`.
double LongestWait(const Client& client, AnyHandle object, const std::function<void()>& event) {
  std::atomic<size_t> writes = 0;
  std::chrono::duration<double> longest{0};
  std::jthread writer([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++writes) {
      const Clock::time_point start = Clock::now();
      Must(client.Update(object, std::string(64, 'w')));
      longest = std::max<std::chrono::duration<double>>(longest, Clock::now() - start);
    }
  });
  test::Eventually([&] { return writes > 10; });
  event();
  test::Eventually([&, before = writes.load()] { return writes > before + 10; });
  writer = {};
  return longest.count();
}

// Callers that each update 100 objects at a time, in a world of their own in group b.
double BatchesPerSecond(const Client& cluster, std::chrono::seconds length) {
  std::vector<std::pair<Client, std::vector<AnyHandle>>> matches;
  for (int i = 0; i < kMatches; ++i) {
    const Client match = Must(cluster.CreateWorld(std::to_string(i)));
    Must(cluster.MoveWorld(match.world(), "b"));
    Must(match.CreatePool({"p", "fixed:64"}));
    matches.emplace_back(match, test::Fill(match, "p", 100, std::string(64, 'v')));
  }
  std::atomic<size_t> batches = 0;
  const double seconds = Seconds([&] {
    const Clock::time_point end = Clock::now() + length;
    std::vector<std::jthread> callers;
    callers.reserve(matches.size());
    for (const auto& match : matches) {
      callers.emplace_back([&] {
        for (char fill = 0; Clock::now() < end; ++batches) {
          const std::string value(64, ++fill);
          Batch batch;
          for (const AnyHandle handle : match.second) batch.Update(handle, value);
          Must(match.first.Commit(std::move(batch)));
        }
      });
    }
    callers.clear();
    return 0;
  });
  return static_cast<double>(batches) / seconds;
}

void Measure(const Report& report) {
  const test::EtcdProcess etcd({});
  test::ClusterProcesses cluster(etcd.address());
  cluster.AddAll({"a1", "a2", "a3", "b1", "b2", "b3"});
  const Client client = cluster["b3"].client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle object = test::Fill(client, "p", kObjects, std::string(64, 'v')).front();
  const auto add = [&](const std::string& name, const std::function<double()>& trial,
                       bool has_target) {
    if (!report.Wants(name)) return;
    std::vector<double> seconds(report.quick() ? 2 : 10);
    for (double& each : seconds) {
      for (const std::string group : {"a", "b"}) cluster.AwaitHealthy(group);
      each = trial();
    }
    report.Add({name + "_median", "s", Quantile(seconds, 0.5)});
    Row worst{name + "_worst", "s", *std::max_element(seconds.begin(), seconds.end())};
    if (has_target) worst.peer = kLeaseSeconds + 2, worst.peer_name = "the lease plus 2 s";
    report.Add(worst);
  };
  for (const int signal : {SIGKILL, SIGSTOP}) {
    add(
        signal == SIGKILL ? "failover_killed" : "failover_frozen",
        [&] {
          test::ServerProcess& primary = cluster[cluster.Primary("a")];
          const double seconds =
              LongestWait(client, object, [&] { primary.process().Signal(signal); });
          primary.Restart(SIGKILL);
          return seconds;
        },
        true);
  }
  add(
      "switchover",
      [&] { return LongestWait(client, object, [&] { Must(client.Switchover("a")); }); }, false);
  std::function<double()> move_on = [&, group = std::string("a")]() mutable {
    return Must(client.MoveWorld("default", group = group == "a" ? "b" : "a")).pause_seconds();
  };
  add("move_100k_wait", [&] { return LongestWait(client, object, std::ref(move_on)); }, false);
  add(
      "move_100k_pause",
      [&] {
        double pause = 0;
        LongestWait(client, object, [&] { pause = move_on(); });
        return pause;
      },
      false);
  add("move_100k_whole", [&] { return Seconds(std::ref(move_on)); }, false);
  if (report.Wants("group_batches")) {
    report.Add({"group_batches", "1/s",
                BatchesPerSecond(client, std::chrono::seconds(report.quick() ? 2 : 10))});
  }
}

}  // namespace

}  // namespace slotstore::bench

int main(int argc, char** argv) {
  slotstore::bench::Measure(slotstore::bench::Report(argc, argv));
  return 0;
}
