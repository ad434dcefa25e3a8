// Runs the real engine on a disk that loses power, tears writes and fails, at seeded points.
#include <deque>
#include <random>
#include <set>

#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using internal::Durability;
using internal::SnapshotJob;

absl::Status Broken(const std::string& promise) { return absl::DataLossError(promise); }

// One data directory through many crashes, beside a model of each revision that might survive.
class Simulation {
 public:
  Simulation(uint32_t seed, Durability durability)
      : random_(seed), disk_(seed), durability_(durability) {
    versions_.push_back({Model(seed)});
  }

  SimulatedDisk& disk() { return disk_; }
  int lossy_recoveries() const { return lossy_recoveries_; }
  int retries() const { return retries_; }
  int snapshots() const { return snapshots_; }

  // Starts the server, checks it, works, and crashes. An error is a broken promise.
  absl::Status Round() {
    disk_.LosePowerIn(1 + static_cast<int>(random_() % 70));
    const bool failing = OneIn(4);
    if (failing) disk_.FailOnceIn(1 + static_cast<int>(random_() % 50));
    auto started = SteppedServer::Start(
        &disk_, {.durability = durability_, .history_bytes = 2000, .log_bytes = 3000});
    if (started.ok()) {
      server_ = *std::move(started);
      SLOTSTORE_RETURN_IF_ERROR(CheckRecovery());
      SLOTSTORE_RETURN_IF_ERROR(Work());
    } else if (ReasonOf(started.status()) == Reason::kDamagedFile ||
               (disk_.powered() && !failing)) {
      return started.status();
    }
    watch_.reset();
    snapshot_job_.reset();
    server_.reset();
    calls_.clear();
    reads_.clear();
    if (OneIn(4)) {
      disk_.ClearFaults();
    } else {
      disk_.Reboot();
    }
    return absl::OkStatus();
  }

 private:
  struct Version {
    Model model;
    Model::Step step;  // the batch that made it
  };
  struct Call {
    std::shared_ptr<PendingCommit> pending;
    Model::Step step;
    uint64_t revision;  // that its answer shows
    std::vector<AnyHandle> created;
  };

  bool OneIn(uint32_t count) { return random_() % count == 0; }
  const Model& model() const { return versions_.back().model; }

  absl::Status CheckRecovery() {
    const v1::Header header = server_->HeaderNow();
    const bool same_history = history_id_ == 0 || header.history_id() == history_id_;
    history_id_ = header.history_id();
    if (!same_history) {
      if (durability_ == Durability::kSync) return Broken("the history id changed");
      ++lossy_recoveries_;
      seen_revision_ = 0;
      seen_handles_.clear();
    }
    if (header.revision() < seen_revision_) {
      return Broken(
          Concat("revision ", seen_revision_, " was seen, and ", header.revision(), " recovered"));
    }
    while (versions_.size() > 1 && model().revision() > header.revision()) versions_.pop_back();
    if (model().revision() != header.revision() || model().contents() != server_->ContentsNow()) {
      return Broken(Concat("the recovered world is not revision ", header.revision()));
    }
    versions_.erase(versions_.begin(), versions_.end() - 1);
    // The last write may have lost its reply.
    if (model().revision() == 0) return absl::OkStatus();
    const auto retry = server_->Begin(versions_.back().step.request);
    ++retries_;
    if (!retry->status || !retry->status->ok() ||
        server_->HeaderNow().revision() != header.revision() ||
        !std::ranges::equal(retry->response.handles(), versions_.back().step.handles)) {
      return Broken("a retry did not get the first answer");
    }
    return absl::OkStatus();
  }

  absl::Status Work() {
    watch_ =
        std::make_unique<internal::Watch>(server_->engine(), v1::WatchRequest(), AllowWatch, [] {});
    for (int turn = 0; disk_.powered() && turn < 200; ++turn) {
      const uint32_t roll = random_() % 20;
      if (roll < 8) Write();
      if (roll == 8 && !model().issued().empty())
        reads_.push_back(server_->BeginGet(model().issued().back()));
      if (roll == 9) server_->Compact();
      if (roll >= 10 && roll < 14) server_->engine().log_writer().Flush();
      if (roll >= 14 && roll < 18) StepSnapshot();
      if (roll == 9) server_->SleepIdleWorlds();
      if (roll == 18) {
        server_->engine().log_writer().data()->DropOldLog(random_() % 3000).IgnoreError();
        server_->engine().log_writer().data()->DropUnusedWorldFiles().IgnoreError();
      }
      if (roll == 19) ChurnWorlds();
      SLOTSTORE_RETURN_IF_ERROR(Observe());
      if (server_->engine().journal().failed() && disk_.powered()) return CheckFailedServer();
      if (OneIn(150)) {
        server_->engine().Stop();
        server_->engine().log_writer().Close().IgnoreError();
        return Observe();
      }
    }
    return absl::OkStatus();
  }

  void Write() {
    Model next = model();
    Model::Step step = next.Next();
    step.request.set_request_id(Concat("request ", ++requests_));
    calls_.push_back({server_->Begin(step.request),
                      step,
                      next.revision(),
                      {next.issued().begin() + model().issued().size(), next.issued().end()}});
    if (step.reason == Reason::kNone) {
      versions_.push_back({std::move(next), std::move(step)});
    } else {
      versions_.back().model = std::move(next);
    }
  }

  // Other worlds come and go, so that snapshots meet them in every state.
  void ChurnWorlds() {
    const std::string name = OneIn(2) ? "a" : "z";
    if (server_->CreateWorld(name).ok()) return;
    v1::CommitRequest request;
    request.set_world(name);
    v1::Pool& pool = *request.add_operations()->mutable_create_pool();
    pool.set_name("p");
    pool.set_type("bytes");
    if (!server_->Commit(request).ok()) server_->DropWorld(name).IgnoreError();
  }

  void StepSnapshot() {
    if (!snapshot_job_) snapshot_job_ = std::make_unique<SnapshotJob>(server_->engine(), [] {});
    const auto progress = snapshot_job_->Step();
    if (progress.ok() && *progress == SnapshotJob::Progress::kDone) ++snapshots_;
    if (!progress.ok() || *progress == SnapshotJob::Progress::kDone) snapshot_job_.reset();
  }

  // Takes note of what writers, readers and the watcher have been shown.
  absl::Status Observe() {
    for (Call& call : calls_) {
      const std::optional<absl::Status>& status = call.pending->status;
      if (!status || ReasonOf(*status) == Reason::kStorageFailed) continue;
      if (ReasonOf(*status) != call.step.reason ||
          !std::ranges::equal(call.pending->response.handles(), call.step.handles)) {
        return Broken(Concat("a write disagreed with the model: ", status->ToString()));
      }
      seen_revision_ = std::max(seen_revision_, call.revision);
      for (const AnyHandle handle : call.created) {
        if (!seen_handles_.insert(handle).second) return Broken("a handle was issued twice");
      }
    }
    std::erase_if(calls_, [](const Call& call) { return call.pending->status.has_value(); });
    for (const auto& read : reads_) {
      if (read->status)
        seen_revision_ = std::max(seen_revision_, read->response.header().revision());
    }
    std::erase_if(reads_, [](const auto& read) { return read->status.has_value(); });
    const auto message = watch_->Next();
    if (v1::WatchResponse response;
        message.ok() && *message && response.ParseFromString(**message)) {
      seen_revision_ = std::max(seen_revision_, response.header().revision());
    }
    return absl::OkStatus();
  }

  absl::Status CheckFailedServer() {
    if (!calls_.empty() || !reads_.empty())
      return Broken("a call is still parked after the log failed");
    if (ReasonOf(server_->Commit(CreateRequest("x")).status()) != Reason::kStorageFailed) {
      return Broken("a write was not refused after the log failed");
    }
    const auto read = server_->BeginGet(AnyHandle());
    const uint64_t revision = read->response.header().revision();
    if (!read->status || revision < seen_revision_)
      return Broken("reads stopped after the log failed");
    seen_revision_ = revision;
    for (const Version& version : versions_) {
      if (version.model.revision() == revision &&
          version.model.contents() == server_->ContentsNow()) {
        return absl::OkStatus();
      }
    }
    return Broken("the unstored writes were not taken back whole");
  }

  std::mt19937 random_;
  SimulatedDisk disk_;
  const Durability durability_;
  std::unique_ptr<SteppedServer> server_;
  std::unique_ptr<SnapshotJob> snapshot_job_;
  std::unique_ptr<internal::Watch> watch_;

  std::deque<Version> versions_;
  std::vector<Call> calls_;
  std::vector<std::shared_ptr<PendingGet>> reads_;
  uint64_t history_id_ = 0;
  uint64_t seen_revision_ = 0;
  std::set<AnyHandle> seen_handles_;
  int requests_ = 0;
  int lossy_recoveries_ = 0;
  int retries_ = 0;
  int snapshots_ = 0;
};

constexpr int kRoundsPerSeed = 10;

TEST(Crashes, NothingSeenIsLostAndNoHandleRepeatsOverThousandsOfCrashPoints) {
  int retries = 0;
  int snapshots = 0;
  for (uint32_t seed = 1; seed <= 600; ++seed) {
    Simulation simulation(seed, Durability::kSync);
    for (int round = 0; round < kRoundsPerSeed; ++round) {
      ASSERT_OK(simulation.Round()) << "seed " << seed << ", round " << round;
    }
    retries += simulation.retries();
    snapshots += simulation.snapshots();
  }
  EXPECT_GT(retries, 1000);
  EXPECT_GT(snapshots, 1000);
}

TEST(Crashes, LossyModesLoseATailOnlyUnderANewHistoryId) {
  int lossy_recoveries = 0;
  for (uint32_t seed = 1; seed <= 100; ++seed) {
    Simulation simulation(seed, seed % 2 == 0 ? Durability::kInterval : Durability::kNone);
    for (int round = 0; round < kRoundsPerSeed; ++round) {
      ASSERT_OK(simulation.Round()) << "seed " << seed << ", round " << round;
    }
    lossy_recoveries += simulation.lossy_recoveries();
  }
  EXPECT_GT(lossy_recoveries, 300);
}

TEST(Crashes, SimulationCatchesAServerWhoseSyncsAreRemoved) {
  int caught = 0;
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    Simulation simulation(seed, Durability::kSync);
    simulation.disk().SkipSyncs();
    absl::Status status;
    for (int round = 0; status.ok() && round < kRoundsPerSeed; ++round) status = simulation.Round();
    caught += status.ok() ? 0 : 1;
  }
  EXPECT_EQ(caught, 20);
}

}  // namespace
}  // namespace slotstore::test
