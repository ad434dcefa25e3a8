#include "slotstore/tests/bench/sleeping_worlds.h"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <random>
#include <stdexcept>
#include <thread>

#include <sqlite3.h>

#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using test::Must;
using test::ServerProcess;

constexpr uint32_t kObjectsPerSave = 100;
constexpr size_t kObjectBytes = 64;
constexpr size_t kSavesPerActive = 100;
constexpr int kCallers = 32;

std::string SaveName(size_t number) {
  return Concat("player/", 100'000'000 + number * 7919 % 899'999'999);
}

// One server's saves, through the bare RPCs, since a Client keeps something for each world.
class Saves {
 public:
  explicit Saves(const ServerProcess& server) : stub_(internal::OpenChannel(server.address())) {}

  // Without request ids, whose receipts would count as the worlds' memory in a small run.
  void Create(size_t first, size_t end, size_t step = 1) {
    std::atomic<size_t> next = first;
    InParallel([&](std::mt19937_64& /*random*/) {
      const size_t number = next.fetch_add(step);
      if (number >= end) return false;
      v1::CreateWorldRequest create;
      create.set_world(SaveName(number));
      Call(&v1::Store::Stub::CreateWorld, create);
      v1::CommitRequest commit;
      commit.set_world(create.world());
      v1::Pool& pool = *commit.add_operations()->mutable_create_pool();
      pool.set_name("p");
      pool.set_type(Concat("fixed:", kObjectBytes));
      v1::CreateObjects& objects = *commit.add_operations()->mutable_create();
      objects.set_pool("p");
      SetValues(kObjectsPerSave, 'c', *objects.mutable_values());
      Call(&v1::Store::Stub::Commit, commit);
      return true;
    });
  }

  // Updates so many objects in one active save after another, with request ids, while `going_on`.
  // `changed_bytes` counts their values.
  void Play(size_t saves, uint32_t objects, const std::function<bool()>& going_on,
            std::atomic<uint64_t>& changed_bytes) {
    std::atomic<size_t> next = 0;
    InParallel([&](std::mt19937_64& random) {
      v1::CommitRequest commit;
      commit.set_world(SaveName(next.fetch_add(kSavesPerActive) % saves));
      commit.set_request_id(Concat(random()));
      v1::UpdateObjects& update = *commit.add_operations()->mutable_update();
      SetTargets(objects, random() % (kObjectsPerSave - objects + 1), *update.mutable_targets());
      SetValues(objects, static_cast<char>(random()), *update.mutable_values());
      Call(&v1::Store::Stub::Commit, commit);
      changed_bytes += objects * kObjectBytes;
      return going_on();
    });
  }

  void Read(size_t number, uint32_t objects) {
    v1::GetRequest get;
    get.set_world(SaveName(number));
    SetTargets(objects, 0, *get.mutable_targets());
    if (Call(&v1::Store::Stub::Get, get).values().data().size() != objects * kObjectBytes)
      throw std::runtime_error("a save has lost objects");
  }

 private:
  static void SetValues(uint32_t count, char filling, v1::Values& values) {
    values.mutable_data()->assign(count * kObjectBytes, filling);
    values.mutable_lengths()->Resize(static_cast<int>(count), kObjectBytes);
  }
  static void SetTargets(uint32_t count, uint32_t first, v1::Targets& targets) {
    for (uint32_t i = first; i < first + count; ++i) targets.add_handles(AnyHandle(1, 1, i).bits());
  }
  static void InParallel(const std::function<bool(std::mt19937_64&)>& step) {
    std::vector<std::jthread> callers;
    callers.reserve(kCallers);
    for (int i = 0; i < kCallers; ++i) {
      callers.emplace_back([&step] {
        for (std::mt19937_64 random(std::random_device{}()); step(random);) {
        }
      });
    }
  }
  template <typename Request, typename Response>
  Response Call(grpc::Status (v1::Store::Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Response*),
                const Request& request) {
    grpc::ClientContext context;
    Response response;
    Must(internal::FromGrpc((stub_.*method)(&context, request, &response)));
    return response;
  }

  v1::Store::Stub stub_;
};

// The same rows in one SQLite file, clustered by save.
class SqliteSaves {
 public:
  explicit SqliteSaves(size_t saves) {
    Check(sqlite3_open((folder_ / "saves.db").c_str(), &database_));
    Run("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA locking_mode=EXCLUSIVE;"
        "CREATE TABLE objects (key INTEGER PRIMARY KEY, value BLOB); BEGIN");
    sqlite3_stmt* insert = Prepare("INSERT INTO objects VALUES (?, ?)");
    const std::string value(kObjectBytes, 'c');
    for (size_t key = 0; key < saves * kObjectsPerSave; ++key) {
      sqlite3_bind_int64(insert, 1, static_cast<int64_t>(key));
      sqlite3_bind_blob(insert, 2, value.data(), kObjectBytes, SQLITE_STATIC);
      sqlite3_step(insert);
      Check(sqlite3_reset(insert));
    }
    sqlite3_finalize(insert);
    Run("COMMIT");
    select_ = Prepare("SELECT key, value FROM objects WHERE key >= ?1 AND key < ?1 + 100");
  }
  SqliteSaves(const SqliteSaves&) = delete;
  ~SqliteSaves() {
    sqlite3_finalize(select_);
    sqlite3_close(database_);
  }

  void Read(size_t number) {
    std::string values;
    sqlite3_bind_int64(select_, 1, static_cast<int64_t>(number * kObjectsPerSave));
    while (sqlite3_step(select_) == SQLITE_ROW)
      values.append(static_cast<const char*>(sqlite3_column_blob(select_, 1)), kObjectBytes);
    Check(sqlite3_reset(select_));
    if (values.size() != kObjectsPerSave * kObjectBytes)
      throw std::runtime_error("rows are missing");
  }
  std::string folder() const { return folder_ / ""; }

 private:
  void Check(int result) const {
    if (result != SQLITE_OK) throw std::runtime_error(sqlite3_errmsg(database_));
  }
  void Run(const char* sql) { Check(sqlite3_exec(database_, sql, nullptr, nullptr, nullptr)); }
  sqlite3_stmt* Prepare(const char* sql) {
    sqlite3_stmt* statement = nullptr;
    Check(sqlite3_prepare_v2(database_, sql, -1, &statement, nullptr));
    return statement;
  }

  test::TempDir folder_;
  sqlite3* database_ = nullptr;
  sqlite3_stmt* select_ = nullptr;
};

void DropFromPageCache(const std::string& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const int file = open(entry.path().c_str(), O_RDONLY | O_CLOEXEC);
    fdatasync(file);
    posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    close(file);
  }
}

double IoCounter(pid_t process, const std::string& name) {
  std::ifstream counters(Concat("/proc/", process, "/io"));
  double value = 0;
  for (std::string key; counters >> key >> value && key != name + ":";) {
  }
  return value;
}

void AwaitAllAsleep(ServerProcess& server) {
  const auto asleep = [&] {
    return server.Metric("slotstore_worlds_sleeping") == server.Metric("slotstore_worlds");
  };
  if (!test::Eventually(asleep, std::chrono::seconds(120), std::chrono::milliseconds(100)))
    throw std::runtime_error("the worlds did not fall asleep");
}

// Once all worlds sleep, and the server has had the time to give their memory back.
double SettledResidentBytes(ServerProcess& server) {
  AwaitAllAsleep(server);
  std::this_thread::sleep_for(std::chrono::seconds(2));
  return static_cast<double>(test::ResidentBytes(server.process().pid()));
}

void MeasureWaking(const Report& report, ServerProcess& server, size_t count) {
  Saves saves(server);
  SqliteSaves sqlite(count);
  const size_t reads = std::min<size_t>(count / 10, 5000);
  size_t number = 0;
  for (const bool cached : {true, false}) {
    if (!cached) {
      DropFromPageCache(server.data_dir());
      DropFromPageCache(sqlite.folder());
    }
    saves.Read(0, 1);
    std::vector<double> ours;
    std::vector<double> theirs;
    const double woken = server.Metric("slotstore_wake_seconds_count");
    for (size_t i = 0; i < reads; ++i) {
      number = (number + 7717) % count;  // a prime, so no save comes twice
      ours.push_back(Seconds([&] { return saves.Read(number, kObjectsPerSave), 0; }));
      theirs.push_back(Seconds([&] { return sqlite.Read(number), saves.Read(0, 1), 0; }));
    }
    if (server.Metric("slotstore_wake_seconds_count") - woken < static_cast<double>(reads))
      throw std::runtime_error("some of the worlds were awake");
    report.Add({cached ? "wake" : "wake_uncached", "us", 1e6 * Quantile(ours, 0.5),
                1e6 * Quantile(theirs, 0.5), "SQLite and one call"});
  }
}

// From the end of one snapshot to the end of the next, and then half as long again, so that a
// restart finds an average amount of log. Returns the bytes that changed in all.
uint64_t MeasureWriting(const Report& report, ServerProcess& server, size_t count, uint32_t objects,
                        const std::string& row) {
  std::atomic<bool> going_on = true;
  std::atomic<uint64_t> changed = 0;
  const std::jthread players(
      [&] { Saves(server).Play(count, objects, [&] { return going_on.load(); }, changed); });
  const auto at_next_snapshot = [&] {
    const double before = server.Metric("slotstore_snapshots_total");
    test::Eventually([&] { return server.Metric("slotstore_snapshots_total") > before; },
                     std::chrono::seconds(600),
                     std::chrono::milliseconds(report.quick() ? 100 : 500));
    const pid_t pid = server.process().pid();
    return std::array{static_cast<double>(changed), IoCounter(pid, "wchar"),
                      IoCounter(pid, "write_bytes")};
  };
  at_next_snapshot();
  // The first one after the worlds have woken is not yet of the usual size.
  const auto start = at_next_snapshot();
  const auto end = at_next_snapshot();
  const double megabytes = (end[0] - start[0]) / 1e6;
  report.Add({row, "MB", (end[1] - start[1]) / 1e6, megabytes, "the bytes that changed"});
  report.Add(
      {row + "_in_pages", "MB", (end[2] - start[2]) / 1e6, megabytes, "the bytes that changed"});
  test::Eventually([&] { return static_cast<double>(changed) > end[0] + 0.5e6 * megabytes; },
                   std::chrono::seconds(600));
  going_on = false;
  return changed;
}

}  // namespace

void MeasureSleepingWorlds(const Report& report) {
  const size_t count = report.quick() ? 40'000 : 1'000'000;
  ServerProcess server(test::kOnDisk, {"--sleep-after", "200ms"});
  Saves(server).Create(0, count / 4);
  const double with_quarter = SettledResidentBytes(server);
  Saves(server).Create(count / 4, count);
  report.Add({"sleeping_world_bytes", "B",
              (SettledResidentBytes(server) - with_quarter) / (0.75 * static_cast<double>(count))});
  report.Add({"sleeping_server_resident", "MB",
              static_cast<double>(test::ResidentBytes(server.process().pid())) / 1e6});
  report.Add({"sleeping_world_disk_bytes", "B",
              server.Metric("slotstore_world_files_bytes") / static_cast<double>(count)});
  MeasureWaking(report, server, count);

  // From here on, the active worlds stay awake between their calls.
  const test::Words patient = {"--sleep-after", "5s", "--snapshot-log-bytes",
                               report.quick() ? "2MiB" : "16MiB"};
  server.Stop();
  server.Start(patient);
  if (!report.quick()) MeasureWriting(report, server, count, 1, "bytes_written_by_single_updates");
  const uint64_t changed = MeasureWriting(report, server, count, 10, "bytes_written");
  server.Stop(SIGKILL);

  ServerProcess small(test::kOnDisk, patient);
  Saves(small).Create(0, count, kSavesPerActive);
  std::atomic<uint64_t> replayed = 0;
  Saves(small).Play(count, 10, [&] { return replayed < changed / 4; }, replayed);
  small.Stop(SIGKILL);
  const auto restart = [&](ServerProcess& each) {
    const double seconds = Seconds([&] { return each.Start(), 0; });
    const double awake = each.Metric("slotstore_worlds") - each.Metric("slotstore_worlds_sleeping");
    each.Stop(SIGKILL);
    if (awake * kSavesPerActive < static_cast<double>(count))
      throw std::runtime_error("the active worlds are not awake");
    return seconds;
  };
  const std::vector<double> best =
      BestOfEach(0, {[&] { return restart(server); }, [&] { return restart(small); }});
  report.Add({"restart_sleeping", "s", best[0], best[1], "only the awake worlds"});
}

}  // namespace slotstore::bench
