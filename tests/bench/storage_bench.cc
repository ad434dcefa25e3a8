// Restarts beside Redis loading the same data, saves and loads, and sleeping worlds, on real
// servers and files.
#include <algorithm>
#include <array>
#include <filesystem>
#include <random>
#include <stdexcept>

#include "slotstore/tests/bench/redis.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/bench/sleeping_worlds.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using test::Must;
using test::ServerProcess;

constexpr size_t kValueBytes = 64;
constexpr size_t kBatchObjects = 10'000;
constexpr double kMegabyte = 1e6;

// Half random and half zeros, as a struct with small numbers in it tends to be.
std::string ValueOf(size_t number) {
  std::minstd_rand random(number + 1);
  std::string value(kValueBytes, '\0');
  for (size_t i = 0; i < kValueBytes; i += 2) value[i] = static_cast<char>(random());
  return value;
}

void MeasureSavegames(const Report& report, ServerProcess& server, const std::string& size,
                      const std::string& digest) {
  const test::TempDir files;
  const pid_t pid = server.process().pid();
  const auto resident = static_cast<double>(test::ResidentBytes(pid));
  report.Add({"resident_" + size, "MB", resident / kMegabyte});
  for (const bool json : {false, true}) {
    const std::string suffix = (json ? "_json_" : "_") + size;
    // Resets the kernel's record of the peak.
    test::WriteFile(Concat("/proc/", pid, "/clear_refs"), "5");
    report.Add({"save" + suffix, "s", Seconds([&] {
                  Must(server.client().Save(files / "save",
                                            {json ? SaveFormat::kJson : SaveFormat::kBinary}));
                })});
    report.Add({"save_extra_memory" + suffix, "MB",
                (static_cast<double>(test::PeakResidentBytes(pid)) - resident) / kMegabyte});
    report.Add({"file" + suffix, "MB",
                static_cast<double>(std::filesystem::file_size(files / "save")) / kMegabyte});

    ServerProcess other(test::kOnDisk);
    report.Add({"load" + suffix, "s", Seconds([&] { Must(other.client().Load(files / "save")); })});
    const auto peak = static_cast<double>(test::PeakResidentBytes(other.process().pid()));
    report.Add({"load_extra_memory" + suffix, "MB",
                (peak - other.Metric("slotstore_memory_bytes")) / kMegabyte});
    if (other.Ok({"digest"}) != digest) throw std::runtime_error("the loaded world differs");
  }
}

void Measure(const Report& report, size_t objects, const std::string& size) {
  ServerProcess server(test::kOnDisk);
  // At its quickest to load: one RDB file, with neither compression nor checksum.
  RedisProcess redis({"--rdbcompression", "no", "--rdbchecksum", "no"});
  RedisClient peer(redis);
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  for (size_t first = 0; first < objects; first += kBatchObjects) {
    Batch batch;
    std::vector<std::string> command = {"MSET"};
    for (size_t i = first; i < first + kBatchObjects; ++i) {
      command.push_back(Concat(i));
      batch.Create("p", command.emplace_back(ValueOf(i)));
    }
    Must(client.Commit(std::move(batch)));
    peer.Call(std::vector<std::string_view>(command.begin(), command.end()));
  }
  peer.Call({"SAVE"});
  const std::string digest = server.Ok({"digest"});

  const std::vector<double> best = BestOfEach(0, {[&] {
                                                    server.Stop(SIGKILL);
                                                    return Seconds([&] { server.Start(); });
                                                  },
                                                  [&] {
                                                    redis.Kill();
                                                    return Seconds([&] { redis.Start(); });
                                                  }});
  if (static_cast<size_t>(RedisClient(redis).Call({"DBSIZE"})->integer) != objects)
    throw std::runtime_error("Redis has lost keys");
  redis.Kill();
  if (server.Ok({"digest"}) != digest) throw std::runtime_error("the recovered world differs");
  report.Add({"restart_" + size, "s", best[0], best[1], "Redis"});
  MeasureSavegames(report, server, size, digest);
}

// The peer is a save and a load of the same world, which is what changing a type took without one.
void MeasureMigration(const Report& report) {
  constexpr size_t kObjects = 1'000'000;
  const test::TempDir files;
  const ServerProcess server(test::kOnDisk);
  const Client client = server.client();
  Must(client.CreatePool({.name = "p", .fields = "x:i32,y:i32,hp:i16,mana:i16,tag:u8[44],id:u64"}));
  for (size_t first = 0; first < kObjects; first += kBatchObjects) {
    Batch batch;
    for (size_t i = first; i < first + kBatchObjects; ++i) batch.Create("p", ValueOf(i));
    Must(client.Commit(std::move(batch)));
  }
  const double save_and_load = Seconds([&] {
    Must(client.Save(files / "save"));
    Must(client.Load(files / "save", {.mode = LoadMode::kRollback}));
  });
  const double migration = Seconds([&] {
    const MigrationResult result = Must(client.MigratePool(
        {.name = "p", .fields = "id:u64,x:f64,y:f64,health:i32,mana:i32,armor:i32=5,tag:u8[44]"},
        {.renames = {{"hp", "health"}}}));
    if (result.objects != kObjects) throw std::runtime_error("the migration missed objects");
  });
  report.Add({"migrate_1m", "s", migration, save_and_load, "a save and a load"});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  const slotstore::bench::Report report(argc, argv);
  if (report.Wants("restart_1m")) slotstore::bench::Measure(report, 1'000'000, "1m");
  if (report.Wants("migrate")) slotstore::bench::MeasureMigration(report);
  if (std::ranges::any_of(std::array{"sleeping", "wake", "bytes_written", "restart_sleeping"},
                          [&](const char* row) { return report.Wants(row); }))
    slotstore::bench::MeasureSleepingWorlds(report);
  if (report.Wants("restart_10m") && !report.quick())
    slotstore::bench::Measure(report, 10'000'000, "10m");
  return 0;
}
