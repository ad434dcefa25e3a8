#include "slotstore/server/log/journal.h"

#include <algorithm>
#include <future>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/server/log/cursor.h"

namespace slotstore::internal {
namespace {

// What a record's objects take in memory beyond their encoding.
constexpr size_t kRecordOverheadBytes = 256;

absl::Status Stopping() { return Error(Reason::kUnavailable, "the server is stopping"); }

absl::Status SteppedDown() {
  return Error(Reason::kUnavailable, "this server has ceased to be the primary");
}

absl::Status Backlogged() {
  return Error(Reason::kUnavailable,
               "too much is waiting for the disk or for the synchronous replica");
}

}  // namespace

absl::Status CallEnded() { return Error(Reason::kUnavailable, "the call was cancelled"); }

template <typename Visit>
void Journal::ForEachCursor(Visit visit) const {
  for (const auto& [world_id, cursors] : cursors_) {
    for (Cursor* cursor : cursors) visit(*cursor);
  }
}

Journal::Journal(Runtime& runtime, std::optional<size_t> history_bytes)
    : runtime_(runtime),
      history_bytes_for_resumptions_(history_bytes.value_or(8 * limits::kMiB)),
      max_history_bytes_(history_bytes.value_or(256 * limits::kKiB)) {}

void Journal::Restore(Record record) {
  const MutexLock lock(mutex_);
  if (record.position() != last_ + 1) {
    recent_.clear();
    recent_bytes_ = 0;
  }
  Remember(std::make_shared<const Record>(std::move(record)), nullptr);
  for (auto& reached : reached_) reached = last();
  unconfirmed_bytes_ = 0;
  Trim();
}

void Journal::Reset(uint64_t position, DataDirectory* data) {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    const bool recovered = data_ == nullptr && data != nullptr && position == last_;
    if (!recovered) {
      recent_.clear();
      recent_bytes_ = 0;
    }
    data_ = data;
    last_ = position;
    for (auto& reached : reached_) reached = position;
    unconfirmed_bytes_ = 0;
    unapplied_ = 0;
    ForEachCursor([](Cursor& cursor) { cursor.Lose(); });
    AnswerWaiters(0, Error(Reason::kUnavailable, "the replica has replaced its data"), answers);
  }
  Deliver(std::move(answers));
}

absl::Status Journal::CheckWritable() const {
  if (failed_) return failure();
  if (refusing_) return Stopping();
  if (unconfirmed_bytes_ > limits::kUnconfirmedBytes) return Backlogged();
  return absl::OkStatus();
}

absl::StatusOr<RecordPtr> Journal::Append(Record record,
                                          std::shared_ptr<const Overwritten> overwritten,
                                          uint64_t primary_epoch) {
  return Add(std::move(record), std::move(overwritten), primary_epoch, /*applied=*/true);
}

absl::StatusOr<RecordPtr> Journal::AppendUnapplied(Record record) {
  return Add(std::move(record), nullptr, 0, /*applied=*/false);
}

void Journal::MarkApplied(const Record& record, std::shared_ptr<const Overwritten> overwritten) {
  const size_t bytes = overwritten ? overwritten->memory_bytes() : 0;
  Answers answers;
  {
    const MutexLock lock(mutex_);
    // The replica may have replaced all its data meanwhile.
    if (record.position() < first_in_memory() || record.position() > last_) return;
    Entry& entry = recent_[record.position() - first_in_memory()];
    if (entry.record.get() != &record) return;
    entry.applied = true;
    entry.overwritten = std::move(overwritten);
    entry.bytes += bytes;
    recent_bytes_ += bytes;
    unconfirmed_bytes_ += bytes;
    --unapplied_;
    Advance(reached(Horizon::kStored), answers);
  }
  Deliver(std::move(answers));
}

absl::StatusOr<RecordPtr> Journal::Add(Record record,
                                       std::shared_ptr<const Overwritten> overwritten,
                                       uint64_t primary_epoch, bool applied) {
  auto appended = std::make_shared<Record>(std::move(record));
  Answers answers;
  bool to_write = false;
  {
    const MutexLock lock(mutex_);
    if (failed_) return failure_;
    if (refusing_) return Stopping();
    if (appended->position() == 0) {
      if (appended->has_epoch()) {
        primary_epoch_ = last_ + 1;
        appends_own_ = true;
      }
      if (!appends_own_ || (primary_epoch != 0 && primary_epoch != primary_epoch_))
        return SteppedDown();
      appended->set_position(last_ + 1);
      appended->set_unix_ms(runtime_.UnixMs());
    }
    if (appended->position() != last_ + 1) {
      return Error(Reason::kCannotFollow, "record ", appended->position(), " came after ", last());
    }
    if (appended->has_world_created()) appended->set_world_id(appended->position());
    Remember(appended, std::move(overwritten));
    recent_.back().applied = applied;
    if (!applied) ++unapplied_;
    to_write = data_ != nullptr;
    if (!to_write) Advance(last_, answers);
  }
  if (to_write) unwritten_.NotifyOne();
  Deliver(std::move(answers));
  return appended;
}

absl::Status Journal::failure() const {
  const MutexLock lock(mutex_);
  return failure_;
}

Journal::Usage Journal::usage() const {
  const MutexLock lock(mutex_);
  return {recent_bytes_ - unconfirmed_bytes_, unconfirmed_bytes_};
}

void Journal::When(Horizon horizon, uint64_t position, Done done, std::stop_token ended) {
  absl::Status status;
  if (position > reached(horizon)) {
    const MutexLock lock(mutex_);
    auto& waiters = waiters_[Index(horizon)];
    if (position <= reached(horizon)) {
      status = absl::OkStatus();
    } else if (failed_ && position > reached(Horizon::kStored)) {
      status = failure_;
    } else if (stopped_ || (ended.stop_possible() && waiters.size() >= limits::kWaitingCalls)) {
      status = stopped_ ? Stopping() : Backlogged();
    } else {
      waiters.emplace(position, Waiter{std::move(done), std::move(ended)});
      return;
    }
  }
  done(std::move(status));
}

absl::Status Journal::AwaitCommit(uint64_t position, std::chrono::milliseconds patience,
                                  std::stop_token ended) {
  std::future<absl::Status> committed = FutureOf(
      [&](Done done) { When(Horizon::kCommitted, position, std::move(done), std::move(ended)); });
  if (runtime_.WaitUntil(committed, runtime_.Now() + patience)) return committed.get();
  return Error(Reason::kUnavailable, "the disk or the standby is not keeping up");
}

void Journal::DismissEndedCalls() {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    for (auto& waiters : waiters_) {
      for (auto each = waiters.begin(); each != waiters.end();) {
        const bool ended = each->second.ended.stop_requested();
        if (ended) answers.emplace_back(std::move(each->second.done), CallEnded());
        each = ended ? waiters.erase(each) : std::next(each);
      }
    }
  }
  Deliver(std::move(answers));
}

void Journal::EndOwnAppends() {
  const MutexLock lock(mutex_);
  appends_own_ = false;
}

void Journal::EndPrimaryEpoch() {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    primary_epoch_ = 0;
    required_replica_ = "";
    acknowledged_ = 0;
    ForEachCursor([](Cursor& cursor) { cursor.Wake(); });
    AnswerWaiters(0, SteppedDown(), answers);
  }
  Deliver(std::move(answers));
}

void Journal::RequireReplica(std::optional<std::string> name) {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    if (name == required_replica_) return;
    required_replica_ = std::move(name);
    acknowledged_ = 0;
    Advance(reached(Horizon::kStored), answers);
  }
  Deliver(std::move(answers));
}

void Journal::Acknowledge(const std::string& replica, uint64_t position) {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    if (replica.empty() || replica != required_replica_) return;
    acknowledged_ = std::max(acknowledged_, std::min(position, reached(Horizon::kStored)));
    Advance(reached(Horizon::kStored), answers);
  }
  Deliver(std::move(answers));
}

bool Journal::WaitForUnwritten(std::chrono::steady_clock::time_point deadline) {
  const MutexLock lock(mutex_);
  while (!stopped_ && (failed_ || last_ <= reached(Horizon::kStored)) &&
         unwritten_.WaitUntil(mutex_, deadline)) {
  }
  return !stopped_;
}

std::vector<RecordPtr> Journal::Unwritten() const {
  const MutexLock lock(mutex_);
  std::vector<RecordPtr> records;
  for (uint64_t position = reached(Horizon::kStored) + 1; !failed_ && position <= last_;
       ++position) {
    records.push_back(At(position).record);
  }
  return records;
}

void Journal::MarkStored(uint64_t position) {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    if (!failed_) Advance(position, answers);
  }
  Deliver(std::move(answers));
}

void Journal::Fail(const absl::Status& cause) {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    if (failed_) return;
    failure_ = Error(Reason::kStorageFailed, ErrorText(cause),
                     "; the server takes no writes until it is restarted");
    failed_ = true;
    AnswerWaiters(reached(Horizon::kStored), failure_, answers);
    ForEachCursor([](Cursor& cursor) { cursor.Wake(); });
  }
  Deliver(std::move(answers));
}

void Journal::RefuseAppends() {
  const MutexLock lock(mutex_);
  refusing_ = true;
}

void Journal::Stop() {
  Answers answers;
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    AnswerWaiters(0, Stopping(), answers);
  }
  unwritten_.NotifyAll();
  Deliver(std::move(answers));
}

uint64_t Journal::FindRevision(uint64_t world_id, uint64_t revision) const {
  const MutexLock lock(mutex_);
  for (size_t i = recent_.size(); i > 0; --i) {
    const Record& record = *recent_[i - 1].record;
    if (record.world_id() == world_id && !record.has_world_dropped() &&
        record.revision() <= revision) {
      return record.position();
    }
  }
  return std::max(world_id, data_ != nullptr ? data_->first_position() : first_in_memory());
}

uint64_t Journal::first_remembered() const {
  const MutexLock lock(mutex_);
  return first_in_memory();
}

RecordPtr Journal::Remembered(uint64_t position) const {
  const MutexLock lock(mutex_);
  return position >= first_in_memory() && position <= last_ ? At(position).record : nullptr;
}

bool Journal::HasLaggingCursor() const {
  const MutexLock lock(mutex_);
  bool lagging = false;
  ForEachCursor([&](const Cursor& cursor) { lagging |= cursor.lagging(); });
  return lagging;
}

void Journal::Deliver(Answers answers) {
  for (auto& [done, status] : answers) done(std::move(status));
}

void Journal::Remember(RecordPtr record, std::shared_ptr<const Overwritten> overwritten) {
  const size_t bytes = record->ByteSizeLong() + kRecordOverheadBytes +
                       (overwritten ? overwritten->memory_bytes() : 0);
  last_ = record->position();
  recent_.push_back({std::move(record), bytes, std::move(overwritten)});
  recent_bytes_ += bytes;
  unconfirmed_bytes_ += bytes;
}

void Journal::Advance(uint64_t stored, Answers& answers) {
  AdvanceHorizon(Horizon::kStored, stored, answers);
  const uint64_t safe = required_replica_ ? std::min(stored, acknowledged_) : stored;
  uint64_t committed = reached(Horizon::kCommitted);
  while (committed < safe && At(committed + 1).applied) ++committed;
  AdvanceHorizon(Horizon::kCommitted, committed, answers);
  Trim();
}

void Journal::AdvanceHorizon(Horizon horizon, uint64_t position, Answers& answers) {
  if (position <= reached(horizon)) return;
  Require(position <= (horizon == Horizon::kStored ? last() : reached(Horizon::kStored)),
          "a record is stored before it is appended, or committed before it is stored");
  for (uint64_t next = reached(horizon) + 1; next <= position; ++next) {
    const Entry& entry = At(next);
    if (horizon == Horizon::kCommitted) unconfirmed_bytes_ -= entry.bytes;
    const auto offer = [&](Cursor& cursor) { cursor.Offer(horizon, entry); };
    if (entry.record->has_epoch()) {
      ForEachCursor(offer);
      continue;
    }
    const auto offer_to_followers_of = [&](uint64_t world_id) {
      mutex_.AssertHeld();
      const auto found = cursors_.find(world_id);
      if (found == cursors_.end()) return;
      for (Cursor* cursor : found->second) offer(*cursor);
    };
    offer_to_followers_of(0);
    if (entry.record->world_id() != 0) offer_to_followers_of(entry.record->world_id());
  }
  reached_[Index(horizon)] = position;

  auto& waiters = waiters_[Index(horizon)];
  while (!waiters.empty() && waiters.begin()->first <= position) {
    answers.emplace_back(std::move(waiters.extract(waiters.begin()).mapped().done),
                         absl::OkStatus());
  }
}

void Journal::Trim() {
  while (recent_bytes_ - unconfirmed_bytes_ > max_history_bytes_) {
    Require(first_in_memory() <= reached(Horizon::kCommitted),
            "a record leaves memory before it is committed");
    recent_bytes_ -= recent_.front().bytes;
    recent_.pop_front();
  }
}

void Journal::AnswerWaiters(uint64_t after_position, const absl::Status& status, Answers& answers) {
  for (auto& waiters : waiters_) {
    for (auto each = waiters.upper_bound(after_position); each != waiters.end();) {
      answers.emplace_back(std::move(each->second.done), status);
      each = waiters.erase(each);
    }
  }
}

}  // namespace slotstore::internal
