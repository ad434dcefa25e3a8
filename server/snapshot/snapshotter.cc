#include "slotstore/server/snapshot/snapshotter.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kCheckInterval = std::chrono::milliseconds(100);
constexpr int kOvertakenBeforeFailure = 300;
constexpr auto kRetryInterval = std::chrono::seconds(3);

}  // namespace

SnapshotJob::SnapshotJob(Engine& engine, std::function<void()> wake)
    : engine_(engine),
      data_(*engine.log_writer().data()),
      files_to_empty_(data_.world_files().WorthEmptying()),
      snapshot_(engine.catalog(), engine.journal(), Horizon::kStored, std::move(wake),
                [this](const WorldInfo& world) { return TakeStored(world); }) {}

absl::StatusOr<bool> SnapshotJob::TakeStored(const WorldInfo& world) {
  if (!world.damaged && files_to_empty_.contains(world.location.file().number)) {
    copied_.insert(world.id);
    return false;
  }
  SLOTSTORE_RETURN_IF_ERROR(writer_->AddStored(world.ToEntry(), world.location));
  return true;
}

absl::StatusOr<SnapshotJob::Progress> SnapshotJob::Step() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, snapshot_.Next());
  if (!writer_) {
    const auto note_stored = [this](uint64_t id, uint64_t revision, WorldLocation location) {
      snapshot_.state().worlds().NoteStored(id, revision, std::move(location));
    };
    SLOTSTORE_ASSIGN_OR_RETURN(writer_, SnapshotWriter::Begin(data_, {.on_world = note_stored}));
  }
  for (const RecordPtr& record : records) {
    // The next snapshot leaves it where it is, so that its file can still be mended.
    if (record->has_world_damaged())
      return Error(Reason::kUnavailable, "a world turned out to be damaged");
    SLOTSTORE_RETURN_IF_ERROR(writer_->Add(*record, copied_.erase(record->world_id()) > 0));
  }
  if (!snapshot_.done()) return records.empty() ? Progress::kWaiting : Progress::kWorking;
  SLOTSTORE_RETURN_IF_ERROR(engine_.catalog().UnlessReplaced(
      snapshot_.state(), [&] { return data_.Commit(writer_->file()); }));
  return Progress::kDone;
}

struct Snapshotter::Signal {
  void Raise() {
    const MutexLock lock(mutex);
    raised = true;
    changed.NotifyOne();
  }
  void Wait(const std::stop_token& stop, std::chrono::milliseconds longest) {
    const auto deadline = std::chrono::steady_clock::now() + longest;
    const std::stop_callback wake(stop, [this] { Raise(); });
    const MutexLock lock(mutex);
    while (!raised && changed.WaitUntil(mutex, deadline)) {
    }
    raised = false;
  }

  Mutex mutex;
  CondVar changed;
  bool raised ABSL_GUARDED_BY(mutex) = false;
};

Snapshotter::Snapshotter(Engine& engine)
    : engine_(engine),
      signal_(std::make_shared<Signal>()),
      written_bytes_(engine.log_writer().data()->usage().snapshot_bytes +
                     std::min<uint64_t>(engine.state()->memory_bytes(),
                                        engine.log_writer().data()->usage().worlds.live_bytes)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Snapshotter::Run(const std::stop_token& stop) {
  int overtaken = 0;
  while (!stop.stop_requested()) {
    absl::Status status = Due() ? WriteSnapshot(stop) : absl::OkStatus();
    // Such a snapshot was overtaken by events, and the next will do, unless that goes on and on.
    overtaken = ReasonOf(status) == Reason::kUnavailable ? overtaken + 1 : 0;
    if (overtaken % kOvertakenBeforeFailure != 0) status = absl::OkStatus();
    if (!status.ok()) engine_.metrics().snapshot_failures.Increment();
    status.Update(DropOldLog());
    if (!status.ok())
      Log(LogLevel::kError, "the log cannot be shortened for now: {}", ErrorText(status));
    SleepUnlessStopped(stop, status.ok() ? kCheckInterval : kRetryInterval);
  }
}

// A snapshot is due when a recovery would have as much to do again as the last one wrote, which
// bounds the extra writing, or when most of the data has gone.
bool Snapshotter::Due() {
  if (engine_.journal().failed() || !engine_.role().CheckReadable().ok()) return false;
  const DataDirectory::Usage usage = engine_.log_writer().data()->usage();
  const uint64_t least = engine_.options().log_bytes;
  const uint64_t data_bytes = engine_.state()->worlds().counts().data_bytes;
  peak_data_bytes_ = std::max(peak_data_bytes_, data_bytes);
  const uint64_t since_snapshot =
      usage.log_bytes_since_snapshot + engine_.catalog().sleeper().work_done() - sleeper_work_;
  return since_snapshot > std::max(least, written_bytes_) ||
         (usage.snapshot_bytes + usage.worlds.bytes > least && data_bytes < peak_data_bytes_ / 2);
}

absl::Status Snapshotter::WriteSnapshot(const std::stop_token& stop) {
  const auto start = std::chrono::steady_clock::now();
  const uint64_t data_bytes = engine_.state()->worlds().counts().data_bytes;
  const uint64_t sleeper_work = engine_.catalog().sleeper().work_done();
  SnapshotJob snapshot_job(engine_, [signal = signal_] { signal->Raise(); });
  while (!stop.stop_requested()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const SnapshotJob::Progress progress, snapshot_job.Step());
    if (progress == SnapshotJob::Progress::kWaiting) signal_->Wait(stop, kCheckInterval);
    // A request's thread that was woken on this core would otherwise wait out a whole time slice.
    std::this_thread::yield();
    if (progress != SnapshotJob::Progress::kDone) continue;
    peak_data_bytes_ = data_bytes;
    written_bytes_ = snapshot_job.written_bytes();
    sleeper_work_ = sleeper_work;
    engine_.metrics().snapshots.Increment();
    Log(LogLevel::kDebug, "wrote a snapshot of {} bytes in {:.3f} s", written_bytes_,
        SecondsSince(start));
    break;
  }
  return absl::OkStatus();
}

absl::Status Snapshotter::DropOldLog() {
  uint64_t kept_bytes = engine_.options().log_bytes;
  // For a reader that is catching up, any log smaller than all the worlds is the cheaper way.
  DataDirectory& data = *engine_.log_writer().data();
  if (engine_.journal().HasLaggingCursor())
    kept_bytes += 2 * (data.usage().snapshot_bytes + data.usage().worlds.live_bytes);
  absl::Status status = data.DropOldLog(kept_bytes);
  status.Update(data.DropUnusedWorldFiles());
  status.Update(data.TrimHistory(engine_.runtime().UnixMs()));
  return status;
}

}  // namespace slotstore::internal
