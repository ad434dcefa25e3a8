#include "slotstore/server/log/cursor.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kReadBytes = limits::kMiB;

absl::Status Lost() { return Error(Reason::kUnavailable, "the changes are no longer kept"); }

}  // namespace

Cursor::Cursor(Journal& journal, Options options)
    : journal_(journal), options_(std::move(options)), next_position_(options_.from_position) {
  const MutexLock lock(journal_.mutex_);
  max_queue_bytes_ = std::max({limits::kWatcherBacklogBytes, journal_.max_history_bytes_.load(),
                               journal_.data_ == nullptr ? options_.snapshot_bytes : 0});
  if (journal_.data_ != nullptr) log_.emplace(*journal_.data_);
  if (next_position_ == 0) next_position_ = journal_.reached(options_.horizon) + 1;
  journal_.cursors_[options_.world_id].push_back(this);
  TryToAttach();
}

Cursor::~Cursor() {
  const MutexLock lock(journal_.mutex_);
  const auto peers = journal_.cursors_.find(options_.world_id);
  std::erase(peers->second, this);
  if (peers->second.empty()) journal_.cursors_.erase(peers);
}

absl::StatusOr<std::vector<Journal::Entry>> Cursor::Read(uint64_t last_position) {
  MutexLock lock(journal_.mutex_);
  urgent_ = nullptr;
  if (state_ == State::kLagging) TryToAttach();
  if (state_ == State::kLost) return Lost();
  caught_up_ = false;
  if (state_ == State::kLagging) {
    const uint64_t position = next_position_;
    last_position = std::min(last_position, journal_.first_in_memory() - 1);
    lock.Unlock();
    return ReadLog(position, last_position);
  }

  std::vector<Journal::Entry> records;
  for (size_t bytes = 0; !queue_.empty() && queue_.front().record->position() <= last_position &&
                         (records.empty() || bytes + queue_.front().bytes <= kReadBytes);
       queue_.pop_front()) {
    bytes += queue_.front().bytes;
    queue_bytes_ -= queue_.front().bytes;
    records.push_back(std::move(queue_.front()));
  }
  largest_bytes_ = std::min(largest_bytes_, queue_bytes_);
  caught_up_ = queue_.empty();
  return records;
}

absl::StatusOr<std::vector<Journal::Entry>> Cursor::ReadLog(uint64_t position,
                                                            uint64_t last_position) {
  if (!log_) return Lost();
  std::vector<Journal::Entry> records;
  for (size_t bytes = 0; bytes < kReadBytes && position <= last_position; ++position) {
    SLOTSTORE_ASSIGN_OR_RETURN(RecordPtr record, log_->Read(position));
    if (!record) return Lost();
    const size_t record_bytes = record->ByteSizeLong();
    bytes += record_bytes;
    if (Wants(*record)) records.push_back({std::move(record), record_bytes});
  }
  const MutexLock lock(journal_.mutex_);
  if (state_ == State::kLost) return Lost();
  next_position_ = position;
  Wake();
  return records;
}

bool Cursor::Wants(const Record& record) const {
  return options_.world_id == 0 || record.world_id() == options_.world_id || record.has_epoch();
}

void Cursor::TryToAttach() {
  if (next_position_ < journal_.first_in_memory()) return;
  state_ = State::kAttached;
  if (log_) log_.emplace(*journal_.data_);  // closes its file
  for (uint64_t position = next_position_; position <= journal_.reached(options_.horizon);
       ++position) {
    if (Wants(*journal_.At(position).record)) Enqueue(journal_.At(position));
  }
}

void Cursor::Offer(Horizon horizon, const Journal::Entry& entry) {
  journal_.mutex_.AssertHeld();
  if (horizon != options_.horizon || state_ != State::kAttached ||
      entry.record->position() < next_position_) {
    return;
  }
  const bool was_empty = queue_.empty();
  Enqueue(entry);
  if (queue_bytes_ - largest_bytes_ > max_queue_bytes_) {
    state_ = State::kLagging;
    next_position_ = queue_.front().record->position();
    queue_.clear();
    queue_bytes_ = 0;
    largest_bytes_ = 0;
  }
  if (urgent_ ? state_ == State::kAttached && !urgent_(entry) : !was_empty) return;
  urgent_ = nullptr;
  Wake();
}

void Cursor::WakeOnlyFor(Urgent urgent) {
  const MutexLock lock(journal_.mutex_);
  if (std::exchange(urgent_, std::move(urgent)) && !queue_.empty()) Wake();
}

void Cursor::Enqueue(const Journal::Entry& entry) {
  queue_.push_back(entry);
  queue_bytes_ += entry.bytes;
  largest_bytes_ = std::max(largest_bytes_, entry.bytes);
}

void Cursor::Lose() {
  journal_.mutex_.AssertHeld();
  state_ = State::kLost;
  queue_.clear();
  Wake();
}

}  // namespace slotstore::internal
