#include "slotstore/server/snapshot/checkpoint.h"

#include <algorithm>

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {
namespace {

constexpr auto kCheckInterval = std::chrono::milliseconds(100);
constexpr int kOvertakenBeforeFailure = 300;
constexpr auto kRetryInterval = std::chrono::seconds(3);

}  // namespace

absl::StatusOr<Checkpoint::Progress> Checkpoint::Step() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, snapshot_.Next());
  if (!file_) {
    SLOTSTORE_ASSIGN_OR_RETURN(file_, engine_.log_writer().data()->BeginFile());
  }
  for (const RecordPtr& record : records) SLOTSTORE_RETURN_IF_ERROR(file_->Add(*record));
  if (!snapshot_.done()) return records.empty() ? Progress::kWaiting : Progress::kWorking;
  SLOTSTORE_RETURN_IF_ERROR(engine_.catalog().UnlessReplaced(
      snapshot_.state(), [&] { return engine_.log_writer().data()->Commit(*file_); }));
  return Progress::kDone;
}

struct Checkpointer::Signal {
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

Checkpointer::Checkpointer(Engine& engine)
    : engine_(engine),
      signal_(std::make_shared<Signal>()),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Checkpointer::Run(const std::stop_token& stop) {
  int overtaken = 0;
  while (!stop.stop_requested()) {
    absl::Status status = Due() ? WriteSnapshot(stop) : absl::OkStatus();
    // Such a snapshot was overtaken by events, and the next will do, unless that goes on and on.
    overtaken = ReasonOf(status) == Reason::kUnavailable ? overtaken + 1 : 0;
    if (overtaken % kOvertakenBeforeFailure != 0) status = absl::OkStatus();
    if (!status.ok()) engine_.metrics().snapshot_failures.Increment();
    status.Update(DropOldLog());
    if (!status.ok()) spdlog::error("the log cannot be shortened for now: {}", ErrorText(status));
    SleepUnlessStopped(stop, status.ok() ? kCheckInterval : kRetryInterval);
  }
}

// A snapshot is due when the log since the last is as large as that was, which bounds the extra
// writing, or when most of the data has gone.
bool Checkpointer::Due() {
  if (engine_.journal().failed() || !engine_.role().CheckReadable().ok()) return false;
  const DataDirectory::Usage usage = engine_.log_writer().data()->usage();
  const uint64_t least = engine_.options().log_bytes;
  const size_t memory_bytes = engine_.state()->memory_bytes();
  peak_memory_bytes_ = std::max(peak_memory_bytes_, memory_bytes);
  return usage.log_bytes_since_snapshot > std::max(least, usage.snapshot_bytes) ||
         (usage.snapshot_bytes > least && memory_bytes < peak_memory_bytes_ / 2);
}

absl::Status Checkpointer::WriteSnapshot(const std::stop_token& stop) {
  const auto start = std::chrono::steady_clock::now();
  const size_t memory_bytes = engine_.state()->memory_bytes();
  Checkpoint checkpoint(engine_, [signal = signal_] { signal->Raise(); });
  while (!stop.stop_requested()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Checkpoint::Progress progress, checkpoint.Step());
    if (progress == Checkpoint::Progress::kWaiting) signal_->Wait(stop, kCheckInterval);
    // A request's thread that was woken on this core would otherwise wait out a whole time slice.
    std::this_thread::yield();
    if (progress != Checkpoint::Progress::kDone) continue;
    peak_memory_bytes_ = memory_bytes;
    engine_.metrics().snapshots.Increment();
    spdlog::debug("wrote a snapshot of {} bytes in {:.3f} s",
                  engine_.log_writer().data()->usage().snapshot_bytes, SecondsSince(start));
    break;
  }
  return absl::OkStatus();
}

absl::Status Checkpointer::DropOldLog() {
  uint64_t kept_bytes = engine_.options().log_bytes;
  // For a reader that is catching up, any log smaller than a snapshot is the cheaper way.
  if (engine_.journal().HasLaggingCursor())
    kept_bytes += 2 * engine_.log_writer().data()->usage().snapshot_bytes;
  DataDirectory& data = *engine_.log_writer().data();
  absl::Status status = data.DropOldLog(kept_bytes);
  status.Update(data.TrimHistory(engine_.runtime().UnixMs()));
  return status;
}

}  // namespace slotstore::internal
