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
      for (const std::string group : {"a", "b"}) cluster.AwaitSettled(group);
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
  const auto move = [&, group = std::string("a")]() mutable {
    return Must(client.MoveWorld("default", group = group == "a" ? "b" : "a")).pause_seconds();
  };
  std::function<double()> move_on = move;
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
}

}  // namespace

}  // namespace slotstore::bench

int main(int argc, char** argv) {
  slotstore::bench::Measure(slotstore::bench::Report(argc, argv));
  return 0;
}
