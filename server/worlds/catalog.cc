#include "slotstore/server/worlds/catalog.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

Record NewWorldRecord(std::string_view name, uint64_t history_id) {
  Record record;
  record.mutable_world_created()->set_name(std::string(name));
  record.mutable_world_created()->set_history_id(history_id);
  return record;
}

absl::Status Catalog::Transaction::Append(Record record) {
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended, journal_.Append(std::move(record)));
  if (appended->has_receipt()) state_->receipts().Add(appended->receipt());
  return state_->Apply(*appended, State::Source::kUnconfirmed);
}

Catalog::Catalog(Runtime& runtime, Journal& journal, const LeaseClock& lease_clock,
                 Metrics& metrics, size_t max_memory_bytes)
    : host_{runtime, journal, lease_clock},
      journal_(journal),
      metrics_(metrics),
      max_memory_bytes_(max_memory_bytes) {}

std::shared_ptr<State> Catalog::state() const {
  const MutexLock lock(state_mutex_);
  return state_;
}

absl::Status Catalog::DropWorld(HostedWorld& world, std::optional<Receipt> receipt) {
  Record record;
  record.set_world_id(world.id());
  record.mutable_world_dropped();
  if (receipt) *record.mutable_receipt() = *std::move(receipt);
  world.WakeReaders(Time::max());
  return Transact([&](Transaction& transaction) { return transaction.Append(std::move(record)); });
}

std::optional<size_t> Catalog::MemoryLeft() const {
  if (max_memory_bytes_ == 0) return std::nullopt;
  return max_memory_bytes_ - std::min(max_memory_bytes_, state()->memory_bytes());
}

absl::Status Catalog::CheckRoomForWorld(size_t memory_bytes) const {
  if (state()->world_count() >= limits::kWorlds) {
    return Error(Reason::kLimitExceeded, "the server holds its limit of ", limits::kWorlds,
                 " worlds");
  }
  if (memory_bytes < MemoryLeft().value_or(SIZE_MAX)) return absl::OkStatus();
  metrics_.memory_refusals.Increment();
  return Error(Reason::kLimitExceeded, "the server is at its --max-memory of ", max_memory_bytes_,
               " bytes");
}

absl::Status Catalog::Replace(std::shared_ptr<State> next, uint64_t position, DataDirectory* data,
                              absl::FunctionRef<absl::Status()> store) {
  const MutexLock lock(replace_mutex_);
  next->InheritFormerHistories(*state());
  SLOTSTORE_RETURN_IF_ERROR(store());
  const MutexLock no_transaction(transaction_mutex_);
  {
    const MutexLock state_lock(state_mutex_);
    state_.swap(next);
  }
  journal_.Reset(position, data);
  return absl::OkStatus();
}

absl::Status Catalog::UnlessReplaced(const State& expected,
                                     absl::FunctionRef<absl::Status()> store) {
  const MutexLock lock(replace_mutex_);
  if (state().get() == &expected) return store();
  return Error(Reason::kUnavailable, "the replica has replaced its data");
}

}  // namespace slotstore::internal
