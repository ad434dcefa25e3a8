#include "slotstore/server/worlds/catalog.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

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
                 WorldFiles* files, Metrics& metrics, const MemoryOptions& memory)
    : host_{runtime, journal, lease_clock, files},
      journal_(journal),
      metrics_(metrics),
      max_memory_bytes_(memory.max_memory_bytes),
      sleeper_(host_, metrics, memory) {}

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

size_t Catalog::MakeRoom(size_t expected_bytes, const HostedWorld* own) {
  const std::shared_ptr<State> present = state();
  const bool fitted = sleeper_.MakeRoom(present->worlds(), expected_bytes);
  if (max_memory_bytes_ == 0) return SIZE_MAX;
  const auto beside = [&](size_t bytes) {
    return max_memory_bytes_ - std::min(max_memory_bytes_, bytes);
  };
  const size_t used = present->memory_bytes();
  // Worlds that are in a call or a snapshot can sleep soon, so they may pass the limit a little.
  if (sleeper_.failing() || used > max_memory_bytes_ + max_memory_bytes_ / 4) return beside(used);
  return std::max({beside(used), beside(LastingBytes(own)),
                   fitted ? std::min(expected_bytes, max_memory_bytes_) : 0});
}

size_t Catalog::LastingBytes(const HostedWorld* own) const {
  const bool counted = own == nullptr || Sleeper::IsPinned(*own);
  return std::max(sleeper_.pinned_bytes() + (counted ? 0 : own->summary().memory_bytes),
                  own != nullptr ? own->summary().memory_bytes : 0);
}

absl::Status Catalog::CheckForPassingShortage(size_t room, const HostedWorld* own) const {
  if (sleeper_.failing() || LastingBytes(own) + room >= max_memory_bytes_) return absl::OkStatus();
  return Error(Reason::kUnavailable, "the server is at its --max-memory until other calls end");
}

absl::Status Catalog::RefuseForMemory(size_t room) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckForPassingShortage(room, nullptr));
  metrics_.memory_refusals.Increment();
  return Error(Reason::kLimitExceeded, "the server is at its --max-memory of ", max_memory_bytes_,
               " bytes");
}

absl::Status Catalog::MakeRoomForWorld(size_t memory_bytes) {
  const size_t room = MakeRoom(memory_bytes + 1);
  const WorldTable::Counts counts = state()->worlds().counts();
  if (counts.worlds >= limits::kStoredWorlds || counts.resident >= limits::kWorlds) {
    const bool awake = counts.worlds < limits::kStoredWorlds;
    return Error(Reason::kLimitExceeded, "the server holds its limit of ",
                 awake ? limits::kWorlds : limits::kStoredWorlds, " worlds",
                 awake ? " in memory" : "");
  }
  return memory_bytes < room ? absl::OkStatus() : RefuseForMemory(std::max(room, memory_bytes));
}

absl::Status Catalog::Wake(HostedWorld& world) {
  const Time start = host_.runtime.Now();
  world.last_used = start;
  if (world.awake()) return absl::OkStatus();
  // The last world to wake may pass the limit, or a full server could not even free memory.
  if (MakeRoom(world.summary().damaged ? 0 : world.summary().memory_bytes) == 0)
    return WithContext(RefuseForMemory(0), Concat("world ", Quote(world.name()), " cannot wake"));
  SLOTSTORE_RETURN_IF_ERROR(world.Wake());
  metrics_.wake_seconds.Observe(std::chrono::duration<double>(host_.runtime.Now() - start).count());
  return absl::OkStatus();
}

absl::Status Catalog::Restore(State& state, const Record& record) {
  // A world that has only some of its parts must not be taken for its revision.
  if (!record.has_world_part()) sleeper_.MakeRoom(state.worlds(), 0);
  SLOTSTORE_RETURN_IF_ERROR(state.Apply(record, State::Source::kStored));
  // These are likely to be wanted at once, and their sessions and transfers need looking after.
  return StoredWorld::ForEachIn(record.stored_worlds(), [&](const StoredWorld& stored) {
    if (stored.condition != StoredWorlds::CONDITION_AWAKE) return absl::OkStatus();
    sleeper_.MakeRoom(state.worlds(), stored.memory_bytes);
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr world, state.worlds().WithId(stored.id));
    absl::Status status;
    world->RunAndWait([&] { status = world->Wake(); });
    return ReasonOf(status) == Reason::kDamagedFile ? absl::OkStatus() : status;
  });
}

absl::Status Catalog::Replace(std::shared_ptr<State> next, uint64_t position, DataDirectory* data,
                              absl::FunctionRef<absl::Status()> store) {
  const MutexLock lock(replace_mutex_);
  next->Succeed(*state());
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
