#include "slotstore/tests/bench/isolation.h"

#include <atomic>
#include <optional>
#include <random>
#include <thread>

#include "slotstore/client/mirror.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using test::Must;

constexpr size_t kCrowd = 32;
constexpr size_t kNeighbourObjects = 100'000;
constexpr size_t kPatchesPerBatch = 2000;
constexpr size_t kCascade = 500'000;

using Threads = std::vector<std::jthread>;

class Neighbourhood {
 public:
  Neighbourhood(const Report& report, bool with_standby)
      : report_(report),
        seconds_(report.quick() ? 0.4 : 2),
        server_(test::kOnDisk,
                with_standby ? test::Words{"--sync-replica", "standby"} : test::Words{}) {
    if (with_standby)
      standby_.emplace(test::kOnDisk,
                       test::Words{"--follow", server_.address(), "--name", "standby"});
    Must(quiet_.CreatePool({"p", "bytes"}));
    handle_ = Must(quiet_.Create("p", std::string(64, 'q')));
    for (const char* name : {"busy", "idle"}) {
      const Client world = Must(server_.client().CreateWorld(name));
      Must(world.CreatePool({"p", "json"}));
      handles_ =
          test::Fill(world, "p", kNeighbourObjects, R"({"hp":100,"x":1,"y":2,"kind":"orc"})");
    }
    watcher_.emplace(quiet_);
  }

  // Adds a row for each kind of neighbour. They take turns, and the samples of all rounds count.
  void Measure(const std::string& prefix) {
    std::vector<double> alone, busy, joining, joining_idle, expiring;
    for (int round = 0; round < (report_.quick() ? 1 : 4); ++round) {
      SampleFor(seconds_, alone);
      Threads writers = StartWriters();
      SampleFor(seconds_, busy);
      for (const auto& [world, samples] : {std::pair("busy", &joining), {"idle", &joining_idle}}) {
        Threads joiners = StartJoiners(world);
        SampleFor(seconds_, *samples);
        Stop(joiners);
      }
      Stop(writers);
      SampleDuringCascade(expiring);
    }
    const auto add = [&](const char* name, const std::vector<double>& ours,
                         const std::vector<double>& peer, const char* peer_name) {
      report_.Add({prefix + name, "us", Quantile(ours, 0.99), Quantile(peer, 0.99), peer_name});
    };
    add("busy", busy, alone, "our p99 alone");
    add("joining", joining, alone, "our p99 alone");
    add("expiring", expiring, alone, "our p99 alone");
    add("joining_busy_world", joining, joining_idle, "our p99 when they join an idle one");
  }

 private:
  // At most one write every 2 ms, each timed until the world's watcher has it.
  void SampleWhile(const std::function<bool()>& goes_on, std::vector<double>& microseconds) {
    using Clock = std::chrono::steady_clock;
    for (Clock::time_point start = Clock::now(); goes_on(); start = Clock::now()) {
      Must(watcher_->WaitFor(Must(quiet_.Update(handle_, std::string(64, 'q'))),
                             std::chrono::minutes(1)));
      const double took = std::chrono::duration<double, std::micro>(Clock::now() - start).count();
      microseconds.push_back(took);
      std::this_thread::sleep_until(start + std::chrono::milliseconds(2));
    }
  }

  void SampleFor(double seconds, std::vector<double>& microseconds) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::duration<double>(seconds);
    SampleWhile([&] { return std::chrono::steady_clock::now() < end; }, microseconds);
  }

  static void Stop(Threads& threads) {
    for (std::jthread& thread : threads) thread.request_stop();
    threads.clear();
  }

  Threads StartWriters() const {
    Threads threads;
    for (size_t i = 0; i < kCrowd; ++i) {
      threads.emplace_back([this, i](const std::stop_token& stop) {
        const Client world = server_.client().InWorld("busy");
        std::minstd_rand random(i + 1);
        Batch batch;
        for (size_t count = 0; count < kPatchesPerBatch; ++count)
          batch.MergePatch(handles_[random() % handles_.size()],
                           Concat(R"({"hp":)", random() % 100, "}"));
        while (!stop.stop_requested()) Must(world.Commit(batch));
      });
    }
    return threads;
  }

  // Each takes the world's snapshot, leaves, and joins again.
  Threads StartJoiners(const std::string& world) const {
    Threads threads;
    for (size_t i = 0; i < kCrowd; ++i) {
      threads.emplace_back([this, world](const std::stop_token& stop) {
        const auto stub = v1::Store::NewStub(internal::OpenChannel(server_.address()));
        v1::WatchRequest request;
        request.set_world(world);
        while (!stop.stop_requested()) {
          grpc::ClientContext context;
          const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
          const auto stream = stub->Watch(&context);
          stream->Write(request);
          for (v1::WatchResponse response;
               stream->Read(&response) && !response.snapshot().last();) {
          }
          context.TryCancel();
          stream->Finish();
        }
      });
    }
    return threads;
  }

  // From one object's expiry until all that went with it is gone.
  void SampleDuringCascade(std::vector<double>& microseconds) {
    const Client world = Must(server_.client().CreateWorld("expiring"));
    Must(world.CreatePool({"roots", "bytes"}));
    Must(world.CreatePool({.name = "parts",
                           .type = "fixed:8",
                           .on_destroy = v1::ON_DESTROY_CASCADE,
                           .ref_offsets = {0}}));
    const AnyHandle root = Must(world.Create("roots", ""));
    test::Fill(world, "parts", kCascade, std::string(internal::Encode(root.bits())));
    const uint64_t doomed =
        Must(world.Commit(std::move(Batch().Set(root, {.ttl = std::chrono::milliseconds(10)}))))
            .revision;
    std::atomic<bool> gone = false;
    const std::jthread waiter([&] {
      Must(world.WithMinRevision(doomed + 1).Revision());
      gone = true;
    });
    SampleWhile([&] { return !gone; }, microseconds);
    Must(world.DropWorld("expiring"));
  }

  const Report& report_;
  const double seconds_;  // of one round with one kind of neighbour
  test::ServerProcess server_;
  std::optional<test::ServerProcess> standby_;
  const Client quiet_ = server_.client();
  AnyHandle handle_;
  std::vector<AnyHandle> handles_;
  std::optional<Mirror> watcher_;
};

}  // namespace

void MeasureIsolation(const Report& report) {
  Neighbourhood(report, /*with_standby=*/false).Measure("isolation_");
  if (!report.quick()) Neighbourhood(report, /*with_standby=*/true).Measure("isolation_standby_");
}

}  // namespace slotstore::bench
