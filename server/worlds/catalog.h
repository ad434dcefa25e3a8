#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include <absl/functional/function_ref.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/worlds/sleeper.h"
#include "slotstore/server/worlds/state.h"

namespace slotstore::internal {

// The set of worlds that a server hosts. It owns the present State, keeps that in step with the
// journal when worlds come and go, and keeps the awake ones within the memory limit. Thread-safe.
class Catalog {
 public:
  // While one exists, the state has the same worlds, epochs and loads as the journal, and nobody
  // else changes them. Its owner must not wait for a world, since a world's task may begin one too.
  class Transaction {
   public:
    Transaction(const Transaction&) = delete;

    const std::shared_ptr<State>& state() const { return state_; }
    // Logs and applies a record that creates or drops a world, or begins an epoch. After an epoch,
    // and outside the transaction, call State::AwaitWorlds.
    absl::Status Append(Record record);

   private:
    friend class Catalog;
    Transaction(Journal& journal, std::shared_ptr<State> state)
        : journal_(journal), state_(std::move(state)) {}

    Journal& journal_;
    const std::shared_ptr<State> state_;
  };

  // `files` is null without a data directory.
  Catalog(Runtime& runtime, Journal& journal, const LeaseClock& lease_clock, WorldFiles* files,
          Metrics& metrics, const MemoryOptions& memory);

  const WorldHost& host() const { return host_; }
  // A replica's is replaced by a full resync.
  std::shared_ptr<State> state() const;
  // An empty state, to be filled and then given to Replace.
  std::shared_ptr<State> NewState() const { return std::make_shared<State>(host_); }

  // Runs `body` with a Transaction, and returns its result.
  template <typename Body>
  auto Transact(Body body) {
    const MutexLock lock(transaction_mutex_);
    Transaction transaction(journal_, state());
    return body(transaction);
  }
  // From inside one of the world's tasks.
  absl::Status DropWorld(HostedWorld& world, std::optional<Receipt> receipt);

  // What --max-memory leaves, or nothing if there is no limit.
  std::optional<size_t> MemoryLeft() const;
  // Puts idle worlds to sleep until `expected_bytes` more fit. Returns how much the caller may add:
  // SIZE_MAX without a limit, and otherwise what is left or could be freed in that way, other than
  // from `own` world. A caller that then adds more than it expected has to call this again.
  size_t MakeRoom(size_t expected_bytes, const HostedWorld* own = nullptr);
  // For a caller that needs more than `room`: UNAVAILABLE if there will be more once the calls in
  // other worlds have ended, so that it is retried.
  absl::Status CheckForPassingShortage(size_t room, const HostedWorld* own) const;
  // LIMIT_EXCEEDED unless another world of this size can be made to fit.
  absl::Status MakeRoomForWorld(size_t memory_bytes);
  // From inside one of the world's tasks, for a call. LIMIT_EXCEEDED if the memory is full of
  // worlds that cannot sleep.
  absl::Status Wake(HostedWorld& world);
  // Applies a stored record to a state that is being recovered or copied, within the memory limit.
  absl::Status Restore(State& state, const Record& record);
  Sleeper& sleeper() { return sleeper_; }

  // Runs `store`, and if that succeeds puts `next` in the place of the present state, with the
  // journal going on from `position` in `data`.
  absl::Status Replace(std::shared_ptr<State> next, uint64_t position, DataDirectory* data,
                       absl::FunctionRef<absl::Status()> store);
  // Runs `store` while `expected` cannot be replaced. UNAVAILABLE if it has been already.
  absl::Status UnlessReplaced(const State& expected, absl::FunctionRef<absl::Status()> store);

 private:
  // The memory that sleep cannot free, even once the calls in other worlds have ended.
  size_t LastingBytes(const HostedWorld* own) const;
  absl::Status RefuseForMemory(size_t room) const;

  const WorldHost host_;
  Journal& journal_;
  Metrics& metrics_;
  const size_t max_memory_bytes_;
  Sleeper sleeper_;

  Mutex replace_mutex_{LockRank::kJob};
  Mutex transaction_mutex_{LockRank::kCatalog};
  mutable Mutex state_mutex_;
  std::shared_ptr<State> state_ ABSL_GUARDED_BY(state_mutex_) = NewState();
};

Record NewWorldRecord(std::string_view name, uint64_t history_id);

}  // namespace slotstore::internal
