#include "slotstore/server/log/log_writer.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kSyncInterval = std::chrono::seconds(1);

}  // namespace

std::string_view DurabilityName(Durability durability) {
  if (durability == Durability::kSync) return "sync";
  return durability == Durability::kInterval ? "interval" : "none";
}

void LogWriter::StartThread() {
  if (data_) thread_ = std::jthread([this] { Run(); });
}

void LogWriter::Run() {
  for (auto next_sync = Clock::now() + kSyncInterval; journal_.WaitForUnwritten(next_sync);) {
    Flush();
    if (Clock::now() < next_sync) continue;
    if (durability_ == Durability::kInterval) SyncIfWritten();
    next_sync = Clock::now() + kSyncInterval;
  }
}

void LogWriter::Flush() {
  if (!data_) return;
  const MutexLock lock(mutex_);
  const std::vector<RecordPtr> records = journal_.Unwritten();
  if (records.empty()) return;
  const bool sync = durability_ == Durability::kSync;
  const auto start = Clock::now();
  if (!Check(data_->Append(records, sync)).ok()) return;
  if (sync) metrics_.log_sync_seconds.Observe(SecondsSince(start));
  metrics_.log_records.Increment(static_cast<double>(records.size()));
  written_since_sync_ = !sync;

  const uint64_t position = records.back()->position();
  journal_.MarkStored(position);
  if (sync && journal_.last() == position) Check(data_->NoteSynced()).IgnoreError();
}

absl::Status LogWriter::RecordMode(bool replica) {
  if (!data_) return absl::OkStatus();
  Flush();
  SLOTSTORE_RETURN_IF_ERROR(journal_.failure());
  SLOTSTORE_RETURN_IF_ERROR(Check(data_->Sync()));
  return Check(data_->SetMode({durability_ != Durability::kSync, replica}));
}

absl::Status LogWriter::ReplaceAllWith(PendingFile* file) {
  if (!data_) return absl::OkStatus();
  Flush();
  return Check(data_->ReplaceAllWith(*file));
}

absl::Status LogWriter::Close() {
  thread_ = {};
  return data_ ? data_->Close() : absl::OkStatus();
}

void LogWriter::SyncIfWritten() {
  const MutexLock lock(mutex_);
  if (!std::exchange(written_since_sync_, false)) return;
  const auto start = Clock::now();
  if (!Check(data_->Sync()).ok()) return;
  metrics_.log_sync_seconds.Observe(SecondsSince(start));
  Check(data_->NoteSynced()).IgnoreError();
}

absl::Status LogWriter::Check(absl::Status status) {
  if (status.ok() || journal_.failed()) return status;
  Log(LogLevel::kCritical, "{}; refusing writes from now on, and serving what is stored",
      ErrorText(status));
  journal_.Fail(status);
  return status;
}

}  // namespace slotstore::internal
