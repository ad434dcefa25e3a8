#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include <absl/functional/function_ref.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/worlds/state.h"

namespace slotstore::internal {

// The set of worlds that a server hosts. It owns the present State, keeps that in step with the
// journal when worlds come and go, and knows how much of the memory limit is left. Thread-safe.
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

  // A `max_memory_bytes` of 0 is no limit.
  Catalog(Runtime& runtime, Journal& journal, const LeaseClock& lease_clock, Metrics& metrics,
          size_t max_memory_bytes);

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
  // LIMIT_EXCEEDED unless another world of this size fits.
  absl::Status CheckRoomForWorld(size_t memory_bytes) const;

  // Runs `store`, and if that succeeds puts `next` in the place of the present state, with the
  // journal going on from `position` in `data`.
  absl::Status Replace(std::shared_ptr<State> next, uint64_t position, DataDirectory* data,
                       absl::FunctionRef<absl::Status()> store);
  // Runs `store` while `expected` cannot be replaced. UNAVAILABLE if it has been already.
  absl::Status UnlessReplaced(const State& expected, absl::FunctionRef<absl::Status()> store);

 private:
  const WorldHost host_;
  Journal& journal_;
  Metrics& metrics_;
  const size_t max_memory_bytes_;

  Mutex replace_mutex_{LockRank::kJob};
  Mutex transaction_mutex_{LockRank::kCatalog};
  mutable Mutex state_mutex_;
  std::shared_ptr<State> state_ ABSL_GUARDED_BY(state_mutex_) = NewState();
};

Record NewWorldRecord(std::string_view name, uint64_t history_id);

}  // namespace slotstore::internal
