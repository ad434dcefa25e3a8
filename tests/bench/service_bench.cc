// Requests through the client library on real servers, beside Redis, Tarantool and etcd.
// docs/reference/performance.md has the method.
#include <filesystem>
#include <future>
#include <list>
#include <thread>

#include <absl/synchronization/mutex.h>

#include "slotstore/tests/bench/caller_processes.h"
#include "slotstore/tests/bench/empty_call.h"
#include "slotstore/tests/bench/isolation.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/bench/stores.h"
#include "slotstore/tests/bench/tarantool.h"
#include "slotstore/tests/bench/transfers.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/etcd_process.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using test::Must;
using test::ServerProcess;
using Trial = std::function<double()>;

constexpr size_t kObjects = 1'000'000;
constexpr size_t kCallers = 50;

// A server, with one caller.
struct Served {
  explicit Served(test::ServerStorage storage,
                  const test::Words& flags = {"--web-listen", "127.0.0.1:0"})
      : server(storage, flags), store(OurStore(client)) {}

  ServerProcess server;
  const Client client = server.client();
  std::unique_ptr<Store> store;
};

struct Peer {
  std::string name;
  Trial trial;
};

class ServiceBench {
 public:
  explicit ServiceBench(const Report& report)
      : report_(report), rounds_(report.quick() ? 3 : 11), seconds_(report.quick() ? 0.08 : 0.4) {}

  void InMemory() {
    Served ours(test::kInMemory);
    const RedisProcess redis;
    const auto multi = RedisStore(redis.port(), /*pipelined=*/false);
    const auto pipelined = RedisStore(redis.port(), /*pipelined=*/true);
    ours.store->Fill(kObjects);
    const double redis_bytes = FilledBytes(*multi, redis.pid(), kObjects);
    if (report_.Wants("memory"))
      report_.Add({"memory", "B", ImportedBytes(), redis_bytes, "Redis"});
    for (const size_t batch : {1000, 100}) {
      Compare(Concat("get_", batch), Gets(*ours.store, batch),
              {{"Redis MGET", Gets(*multi, batch)}, {"Redis pipelined", Gets(*pipelined, batch)}});
    }
    const auto by_socket = OurStore(Client(ours.server.socket_address()));
    Compare("get_1000_socket", Gets(*by_socket, 1000), {{"Redis MGET", Gets(*multi, 1000)}});
    Compare("update_1000", Updates(*ours.store),
            {{"Redis MSET", Updates(*multi)}, {"Redis pipelined", Updates(*pipelined)}});
    CompareProcesses("callers_50_get", ours.server, redis, CallerProcesses::Work::kGet);
    const test::Process empty({"/proc/self/exe", "--serve-empty-calls"});
    test::Eventually([&] { return empty.out().ends_with('\n'); });
    const int empty_port = std::stoi(empty.out());
    CompareProcesses("callers_50_get_grpc_floor", Concat("empty:", empty_port), "Redis",
                     Concat("redis:", redis.port()), CallerProcesses::Work::kGet);
    if (report_.Wants("get_1_latency"))
      Latency(*ours.store, *by_socket, *pipelined, test::Loopback(empty_port));
    if (report_.Wants("tarantool")) BesideTarantool(ours, CallerProcesses::Work::kGet);

    for (const auto& [kind, suffix] :
         {std::pair(Values::Kind::kProto, "_proto"), {Values::Kind::kJson, "_json"}}) {
      if (!report_.Wants(Concat("pool", suffix))) continue;
      ServerProcess server;
      const auto store = OurStore(server.client(), kind);
      report_.Add({Concat("pool", suffix, "_memory"), "B",
                   FilledBytes(*store, server.process().pid(), kObjects)});
      Compare(Concat("pool", suffix, "_get_1000"), Gets(*store, 1000),
              {{"Redis MGET", Gets(*multi, 1000)}});
      Compare(Concat("pool", suffix, "_update_1000"), Updates(*store),
              {{"Redis MSET", Updates(*multi)}});
    }
    if (report_.quick() || !report_.Wants("ten_million")) return;
    Served large(test::kInMemory);
    constexpr size_t kMany = 10 * kObjects;
    report_.Add({"ten_million_memory", "B",
                 FilledBytes(*large.store, large.server.process().pid(), kMany)});
    Compare("ten_million_get_1000", Gets(*large.store, 1000, kMany),
            {{"our million", Gets(*ours.store, 1000)}});
    Compare("ten_million_update_1000", Updates(*large.store, kMany),
            {{"our million", Updates(*ours.store)}});
  }

  void Durable() {
    Served ours(test::kOnDisk);
    // It is spared rewriting its log, which we are not.
    const RedisProcess redis(
        {"--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"});
    const auto multi = RedisStore(redis.port(), /*pipelined=*/false);
    const auto pipelined = RedisStore(redis.port(), /*pipelined=*/true);
    ours.store->Fill(kObjects, 10'000);
    multi->Fill(kObjects, 10'000);
    const Trial our_callers = Callers([&] { return OurStore(ours.client); });
    Compare("update_1000_durable", Updates(*ours.store),
            {{"Redis MSET", Updates(*multi)}, {"Redis pipelined", Updates(*pipelined)}});
    const auto by_socket = OurStore(Client(ours.server.socket_address()));
    Compare("update_1000_durable_socket", Updates(*by_socket), {{"Redis MSET", Updates(*multi)}});
    Compare("threads_50_durable_shared_client", our_callers,
            {{"Redis", Callers([&] { return RedisStore(redis.port(), /*pipelined=*/true); })}});
    CompareProcesses("callers_50_durable", ours.server, redis, CallerProcesses::Work::kUpdate);
    if (report_.Wants("tarantool")) BesideTarantool(ours, CallerProcesses::Work::kUpdate);
    if (report_.Wants("p99")) Maintenance(ours);
    if (report_.quick()) return;
    if (report_.Wants("etcd")) {
      const test::EtcdProcess etcd({.flags = {"--max-txn-ops", "1000"}});
      const auto store = EtcdStore(etcd.address());
      store->Fill(kObjects);
      Compare("etcd_update_1000_durable", Updates(*ours.store), {{"etcd", Updates(*store)}});
      Compare("etcd_threads_50_durable_shared_client", our_callers,
              {{"etcd", Callers([&] { return EtcdStore(etcd.address()); })}});
    }
    if (!report_.Wants("sync_replica")) return;
    Served paired(test::kOnDisk, {"--sync-replica", "standby"});
    const ServerProcess standby(test::kOnDisk,
                                {"--follow", paired.server.address(), "--name", "standby"});
    paired.store->Fill(kObjects, 10'000);
    Compare("sync_replica_update_1000", Updates(*paired.store),
            {{"ours alone", Updates(*ours.store)}});
    Compare("sync_replica_threads_50_shared_client",
            Callers([&] { return OurStore(paired.client); }), {{"ours alone", our_callers}});
  }

  // JSON, so that most of the work is the server's: the callers share its two cores.
  void SmallWorlds() {
    constexpr size_t kWorlds = 2000;
    constexpr size_t kWorldObjects = 100;
    ServerProcess server;
    const pid_t pid = server.process().pid();
    const Client client = server.client();
    for (const Values::Kind kind : {Values::Kind::kBytes, Values::Kind::kJson}) {
      const int64_t before = test::ResidentBytes(pid);
      for (size_t i = 0; i < kWorlds; ++i) {
        OurStore(Must(client.CreateWorld(Concat(static_cast<int>(kind), "-", i))), kind)
            ->Fill(kWorldObjects, kWorldObjects);
      }
      report_.Add({kind == Values::Kind::kJson ? "small_worlds_memory_json" : "small_worlds_memory",
                   "B", static_cast<double>(test::ResidentBytes(pid) - before) / kWorlds});
    }
    std::array<std::vector<double>, 2> cores;  // for many worlds, and for one
    const auto across = [&](size_t worlds) -> Trial {
      return [&, worlds] {
        const double cpu_before = test::CpuSeconds(pid);
        const double rate = Together(4, [&](size_t caller) {
          Workload work(kWorldObjects, 1000, caller + 1);
          double batches = 0;
          const auto end =
              std::chrono::steady_clock::now() + std::chrono::duration<double>(seconds_);
          for (size_t i = caller; std::chrono::steady_clock::now() < end; i += 4, ++batches) {
            const std::string world =
                Concat(static_cast<int>(Values::Kind::kJson), "-", i % worlds);
            work.Update(*OurStore(client.InWorld(world), Values::Kind::kJson));
          }
          return batches * 1000 / seconds_;
        });
        cores[worlds == 1 ? 1 : 0].push_back((test::CpuSeconds(pid) - cpu_before) / seconds_);
        return rate;
      };
    };
    Compare("small_worlds_update", across(kWorlds), {{"our one world", across(1)}});
    if (cores[0].empty()) return;
    report_.Add({"small_worlds_server_cores", "cores", Quantile(cores[0], 0.5),
                 Quantile(cores[1], 0.5), "our one world"});
  }

  // Four callers have a socket and a world each. Their calls are short enough to run in the loops.
  void TwoLoops() const {
    std::list<ServerProcess> servers;
    const auto with_loops = [&](const char* loops) -> Trial {
      const ServerProcess& server = servers.emplace_back(
          test::kInMemory, test::Words{"--web-listen", "127.0.0.1:0", "--network-threads", loops});
      auto stores = std::make_shared<std::vector<std::unique_ptr<Store>>>();
      for (int i = 0; i < 4; ++i) {
        const Client world = Must(Client(server.socket_address()).CreateWorld(Concat("w", i)));
        stores->emplace_back(OurStore(world, Values::Kind::kJson))->Fill(1000);
      }
      return [this, stores] {
        return Together(stores->size(), [&](size_t i) {
          return Workload(1000, 250, i + 1).Updates(*(*stores)[i], seconds_);
        });
      };
    };
    Compare("two_network_threads", with_loops("2"), {{"our one thread", with_loops("1")}});
  }

 private:
  // Adds a row against the fastest of the peers.
  void Compare(const std::string& name, const Trial& ours, const std::vector<Peer>& peers) const {
    if (!report_.Wants(name)) return;
    std::vector<Trial> trials = {ours};
    for (const Peer& peer : peers) trials.push_back(peer.trial);
    const std::vector<Median> got = MedianOfEach(rounds_, trials);
    const auto best = std::max_element(got.begin() + 1, got.end(),
                                       [](Median a, Median b) { return a.value < b.value; });
    report_.Add({name, "obj/s", got[0].value, best->value, peers[best - got.begin() - 1].name,
                 got[0].spread, best->spread});
  }

  // Each caller is a process with a connection of its own, on both sides.
  void CompareProcesses(const std::string& name, const std::string& ours,
                        const std::string& peer_name, const std::string& peer,
                        CallerProcesses::Work work) const {
    if (!report_.Wants(name)) return;
    CallerProcesses our_callers(kCallers, kObjects, work, ours);
    CallerProcesses their_callers(kCallers, kObjects, work, peer);
    Compare(name, [&] { return our_callers.Rate(2 * seconds_); },
            {{peer_name, [&] { return their_callers.Rate(2 * seconds_); }}});
  }
  void CompareProcesses(const std::string& name, const ServerProcess& ours,
                        const RedisProcess& redis, CallerProcesses::Work work) const {
    const std::string peer = Concat("redis:", redis.port());
    CompareProcesses(name, ours.socket_address(), "Redis", peer, work);
    CompareProcesses(name + "_grpc", ours.address(), "Redis", peer, work);
  }

  void BesideTarantool(Served& ours, CallerProcesses::Work work) const {
    const bool reads = work == CallerProcesses::Work::kGet;
    const TarantoolProcess tarantool(/*durable=*/!reads);
    const auto function = TarantoolStore(tarantool.port(), /*pipelined=*/false);
    const auto pipelined = TarantoolStore(tarantool.port(), /*pipelined=*/true);
    function->Fill(kObjects);
    const auto batches = [&](Store& store) { return reads ? Gets(store, 1000) : Updates(store); };
    Compare(
        reads ? "tarantool_get_1000" : "tarantool_update_1000_durable", batches(*ours.store),
        {{"Tarantool function", batches(*function)}, {"Tarantool pipelined", batches(*pipelined)}});
    CompareProcesses(reads ? "tarantool_callers_50_get" : "tarantool_callers_50_durable",
                     ours.server.socket_address(), "Tarantool",
                     Concat("tarantool:", tarantool.port()), work);
  }

  // The growth of a server with default flags, for each object that slotctl imports.
  static double ImportedBytes() {
    const test::TempDir files;
    std::string lines;
    Values values;
    for (uint32_t number = 0; number < kObjects; ++number)
      lines.append(values.Of(number, 0)) += '\n';
    test::WriteFile(files / "values.txt", lines);
    ServerProcess server;
    Must(server.client().CreatePool(values.pool()));
    const int64_t before = test::ResidentBytes(server.process().pid());
    server.Ok({"import", "p", files / "values.txt"});
    values.Check(kObjects - 1, 0, Must(server.client().Get(AnyHandle(1, 1, kObjects - 1))));
    // Once it is idle, the server gives back the buffers that the import went through.
    std::this_thread::sleep_for(std::chrono::milliseconds(1500));
    return static_cast<double>(test::ResidentBytes(server.process().pid()) - before) / kObjects;
  }

  static double FilledBytes(Store& store, pid_t server, size_t objects) {
    const int64_t before = test::ResidentBytes(server);
    store.Fill(objects);
    return static_cast<double>(test::ResidentBytes(server) - before) / static_cast<double>(objects);
  }
  Trial Gets(Store& store, size_t batch, size_t objects = kObjects) const {
    return [this, &store, work = Workload(objects, batch)]() mutable {
      return work.Gets(store, seconds_);
    };
  }
  Trial Updates(Store& store, size_t objects = kObjects) const {
    return [this, &store, work = Workload(objects, 1000)]() mutable {
      return work.Updates(store, seconds_);
    };
  }
  static double Together(size_t threads, const std::function<double(size_t)>& work) {
    std::vector<std::future<double>> rates;
    rates.reserve(threads);
    for (size_t i = 0; i < threads; ++i) rates.push_back(std::async(std::launch::async, work, i));
    double sum = 0;
    for (std::future<double>& rate : rates) sum += rate.get();
    return sum;
  }
  // A thread for each caller, updating one object a call.
  Trial Callers(const std::function<std::unique_ptr<Store>()>& connect) const {
    auto callers = std::make_shared<std::vector<std::pair<std::unique_ptr<Store>, Workload>>>();
    for (size_t i = 0; i < kCallers; ++i)
      callers->emplace_back(connect(), Workload(kObjects, 1, 7919 * (i + 1)));
    return [this, callers] {
      return Together(kCallers, [&](size_t i) {
        return (*callers)[i].second.Updates(*(*callers)[i].first, 2 * seconds_, /*alone=*/false);
      });
    };
  }

  void Latency(Store& ours, Store& by_socket, Store& redis, const std::string& address) const {
    const auto microseconds = [this](std::function<void()> call) -> Trial {
      return [this, call = std::move(call)] {
        std::vector<double> each(report_.quick() ? 1000 : 4000);
        for (double& sample : each) sample = 1e6 * Seconds([&] { return call(), 0; });
        return Quantile(each, 0.5);
      };
    };
    Workload work(kObjects, 1);
    const std::vector<Median> got = MedianOfEach(
        rounds_, {microseconds([&] { work.Get(ours); }), microseconds(EmptyCaller(address, false)),
                  microseconds(EmptyCaller(address, true)), microseconds([&] { work.Get(redis); }),
                  microseconds([&] { work.Get(by_socket); })});
    size_t peer = 0;
    for (const auto& [suffix, name] : {std::pair("", "empty gRPC call"),
                                       {"_stream", "empty message on a stream"},
                                       {"_redis", "Redis"}}) {
      ++peer;
      report_.Add({Concat("get_1_latency", suffix), "us", got[0].value, got[peer].value, name,
                   got[0].spread, got[peer].spread});
    }
    report_.Add({"get_1_latency_socket", "us", got[4].value, got[3].value, "Redis", got[4].spread,
                 got[3].spread});
  }

  // Durable updates and reads of 1,000 objects take turns. Their own log brings the snapshots
  // about.
  void Maintenance(Served& ours) const {
    const auto snapshotting = [&] {
      const std::filesystem::directory_iterator files(ours.server.data_dir());
      return std::any_of(begin(files), end(files), [](const auto& file) {
        return file.path().filename().string().starts_with("snapshot-");
      });
    };
    Workload work(kObjects, 1000);
    std::array<std::vector<double>, 2> idle, busy;  // updates, and reads
    const auto sample = [&](const auto& maintaining) {
      const bool before = maintaining();
      const std::array<double, 2> seconds = {Seconds([&] { return work.Update(*ours.store), 0; }),
                                             Seconds([&] { return work.Get(*ours.store), 0; })};
      const bool after = maintaining();
      for (size_t i = 0; i < 2; ++i) (before || after ? busy : idle)[i].push_back(1e6 * seconds[i]);
    };
    for (int round = 0; round < (report_.quick() ? 1 : 8); ++round) {
      // Short of the half at which compaction would begin by itself.
      Must(ours.client.CreatePool({"waste", "bytes"}));
      Batch thinning;
      for (const AnyHandle handle :
           test::Fill(ours.client, "waste", kObjects / 2, std::string(64, 'w'))) {
        if (handle.index() % 5 < 2) thinning.Destroy(handle);
      }
      Must(ours.client.Commit(std::move(thinning)));
      test::Eventually([&] {
        return ours.server.Metric("slotstore_unconfirmed_bytes") == 0 && !snapshotting();
      });
      const double snapshots = ours.server.Metric("slotstore_snapshots_total");
      while (!snapshotting()) sample(snapshotting);
      auto compaction = std::async(std::launch::async,
                                   [&] { return Must(ours.client.Compact()).reclaimed_bytes(); });
      const auto maintaining = [&] {
        return compaction.wait_for(std::chrono::seconds(0)) == std::future_status::timeout ||
               snapshotting();
      };
      while (maintaining()) sample(maintaining);
      if (compaction.get() == 0 || !test::Eventually([&] {
            return ours.server.Metric("slotstore_snapshots_total") > snapshots;
          }))
        throw std::runtime_error("there was no compaction, or no snapshot");
      for (int i = 0; i < 300; ++i) sample(snapshotting);
      Must(ours.client.DropPool("waste"));
    }
    report_.Add({"p99_under_maintenance", "us", Quantile(busy[0], 0.99), Quantile(idle[0], 0.99),
                 "our idle p99"});
    report_.Add({"p99_under_maintenance_reads", "us", Quantile(busy[1], 0.99),
                 Quantile(idle[1], 0.99), "our idle p99"});
  }

  const Report& report_;
  const int rounds_;
  const double seconds_;  // of one trial
};

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  namespace bench = slotstore::bench;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  if (argc == 2 && std::string_view(argv[1]) == "--serve-empty-calls") bench::ServeEmptyCalls();
  if (argc > 2 && std::string_view(argv[1]) == "--be-caller")
    bench::CallerProcesses::BeCaller({argv + 2, argv + argc});
  const bench::Report report(argc, argv);
  const auto wants_any = [&](std::initializer_list<const char*> names) {
    return std::any_of(names.begin(), names.end(),
                       [&](const char* name) { return report.Wants(name); });
  };
  bench::ServiceBench suite(report);
  if (wants_any(
          {"memory", "get", "update_1000", "callers_50_get", "pool", "ten_million", "tarantool"}))
    suite.InMemory();
  if (wants_any({"update_1000_durable", "threads_50", "callers_50_durable", "p99", "etcd",
                 "sync_replica", "tarantool"}))
    suite.Durable();
  if (report.Wants("transfers")) bench::MeasureTransfers(report);
  if (report.Wants("small_worlds")) suite.SmallWorlds();
  if (report.Wants("two_network_threads")) suite.TwoLoops();
  if (report.Wants("isolation")) bench::MeasureIsolation(report);
  return 0;
}
