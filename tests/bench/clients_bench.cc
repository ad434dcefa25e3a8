// What a tick of 1,000 changed records costs the game's thread in each library's mirror, beside
// Colyseus's decoder. Each program plays the same ticks, and tells a listener of every object.
#include <cmath>
#include <filesystem>
#include <thread>

#include <absl/synchronization/mutex.h>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::bench {
namespace {

using test::Must;

constexpr int kObjects = 10'000, kChanges = 1000;
constexpr const char* kCSharpDriver =
    SOURCE_DIR "/tests/clients/csharp/Driver/bin/Release/netstandard2.1/Driver.dll";

struct Mover {
  float x, y;
  int32_t hp = 100;
  bool hidden = false;
};
SLOTSTORE_FIELDS(Mover, x, y, hp, hidden);

double CppMicroseconds(const Client& client, int ticks) {
  Must(client.Pool<Mover>("cpp"));
  Batch batch;
  for (int i = 0; i < kObjects; ++i) batch.Create("cpp", Mover{});
  const std::vector<AnyHandle> handles = Must(client.Commit(std::move(batch))).handles;
  int heard = 0;
  Mirror mirror(client, {.pools = {"cpp"}, .on_update = [&](const MirrorEvent&) { ++heard; }});
  if (!mirror.Sync().ok()) throw std::runtime_error("the mirror has not started");
  std::vector<double> times;
  for (int tick = 1; tick <= ticks; ++tick) {
    Batch moves;
    for (int i = tick % 10; i < kObjects; i += kObjects / kChanges) {
      moves.Update(handles[i].As<Mover>(), {static_cast<float>(i + std::cos(i + tick)),
                                            static_cast<float>(i + std::sin(i + tick))});
    }
    const uint64_t revision = Must(client.Commit(std::move(moves))).revision;
    double& seconds = times.emplace_back();
    while (mirror.revision() < revision) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      seconds += Seconds([&] { return mirror.Poll(); });
    }
    if (heard != tick * kChanges) throw std::runtime_error("the mirror has missed changes");
  }
  return 1e6 * Quantile(times, 0.5);
}

std::vector<std::string> LinesFrom(const test::Words& command) {
  const test::Outcome outcome = test::RunToEnd(command);
  if (outcome.exit_code != 0) throw std::runtime_error(outcome.err);
  return test::Lines(outcome.out);
}

void CompareMirrors(const Report& report) {
  const test::ServerProcess server(test::kInMemory, {"--web-listen", "127.0.0.1:0"});
  const std::string url = "ws://" + test::Loopback(server.web_port());
  const int ticks = report.quick() ? 50 : 300;
  const std::string count = std::to_string(ticks);
  const auto medians =
      LinesFrom({"node", SOURCE_DIR "/tests/bench/colyseus/apply.mjs", url, count});
  const auto add = [&](const char* name, double microseconds) {
    report.Add({name, "us", microseconds, std::stod(medians.at(1)), "Colyseus 0.16, Decoder"});
  };
  const auto run = [&](const char* name, const test::Words& command) {
    if (report.Wants(name)) add(name, std::stod(LinesFrom(command).at(0)));
  };
  add("typescript_apply", std::stod(medians.at(0)));
  if (report.Wants("cpp_apply")) add("cpp_apply", CppMicroseconds(server.client(), ticks));
  run("python_apply", {"env", "PYTHONPATH=" SOURCE_DIR "/client/python", "/usr/bin/python3",
                       SOURCE_DIR "/tests/bench/apply.py", server.address(), count});
  if (!std::filesystem::exists(kCSharpDriver)) return;
  run("csharp_apply", {"dotnet", kCSharpDriver, url, count});
  server.Ctl({"pool", "drop", "movers"});
  run("csharp_mono_apply", {"mono", kCSharpDriver, url, count});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  const slotstore::bench::Report report(argc, argv);
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  slotstore::bench::CompareMirrors(report);
  return 0;
}
