#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/runtime/runtime.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// The answers to recent writes that had a request id, so that a retry is not applied again.
// Thread-safe.
//
// Receipts age by a clock of their own, which goes on from the last receipt in the log and advances
// with the monotonic clock. It is never ahead of the time that has really passed, and stands still
// while that cannot be known, as during a reboot. So neither a step of the wall clock nor a
// failover to a machine whose clock is wrong can make a server forget a request early.
class Receipts {
 public:
  explicit Receipts(const Runtime& runtime);

  uint64_t NowMs() const;
  // Notes the clock in an epoch that begins. If the last one had the same monotonic clock, the time
  // for which the server was down counts.
  void CarryClockOver(const Epoch& last, Epoch& next);

  // A receipt that names a request and has no answer yet. `content` is what was asked.
  static Receipt For(std::string_view world, std::string_view request_id, std::string_view content,
                     uint64_t time_ms);
  static void WriteAnswer(const v1::CommitResponse& response, Receipt& receipt);
  static void ReadAnswer(const Receipt& receipt, v1::CommitResponse& response);

  // The earlier receipt for the same request, or nothing if this is the first time.
  // REQUEST_ID_REUSED or RETRY_EXPIRED if it is neither.
  absl::StatusOr<std::optional<Receipt>> Find(const Receipt& request, uint32_t retry_age_ms) const;
  // A commit has been run and made no revision, so it is in no log. `receipt` has its answer or its
  // refusal. Only the latest are remembered, and only until the caller's next commit takes them.
  void NoteWithoutRevision(Receipt receipt);
  // Whether the commit that `before` names has been run, whatever it asked. If it made no revision,
  // `next` takes over its receipt as one of its `predecessors`.
  bool Follow(const Receipt& before, Receipt* next);
  // A retry was told that the write has not happened. From now on Find gives the same error to any
  // earlier attempt that it overtook. Only this process can get one, so that is kept in memory
  // alone.
  void NoteRefusal(const Receipt& request, uint32_t retry_age_ms, const absl::Status& refusal);
  // For a request that this server has carried out.
  // Returns false if the request is known already.
  bool Add(const Receipt& receipt);
  // For one that it finds in its log or gets from its primary, which sets the clock.
  void Restore(const Receipt& receipt);

  // Held by each attempt at a long request while it runs, so that its use count tells of the
  // others.
  std::shared_ptr<void> BeginAttempt(const Receipt& request);

  // For snapshots, which take the receipts up to a count in pieces. SaveSome moves `from` on. With
  // a `world`, it leaves out those that are surely of others.
  uint64_t added() const;
  ReceiptList SaveSome(uint64_t& from, uint64_t end, std::string_view world = {}) const;
  // These two differ as those for one receipt do.
  absl::Status Add(const ReceiptList& list);
  absl::Status Restore(const ReceiptList& list);
  // Puts the receipts in a record from another group on this clock, before it is logged here.
  absl::Status Adopt(Record& record) const;

 private:
  using Key = std::pair<uint64_t, uint64_t>;
  struct Kept {
    Key key;
    uint64_t time_ms;
    uint32_t world_key;
    std::string encoded;
  };

  struct Refusal {
    uint32_t retry_age_ms = 0;
    absl::Status status;
  };

  int64_t MonotonicMs() const;
  bool AddOne(const Receipt& receipt);

  const Runtime& runtime_;
  std::atomic<int64_t> clock_offset_ms_;  // from the monotonic clock

  mutable Mutex mutex_;
  std::deque<Kept> kept_ ABSL_GUARDED_BY(mutex_);  // oldest first
  absl::flat_hash_map<Key, const Kept*> by_key_ ABSL_GUARDED_BY(mutex_);
  uint64_t forgotten_ ABSL_GUARDED_BY(mutex_) = 0;  // before the front of kept_
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::flat_hash_map<Key, Refusal> refusals_ ABSL_GUARDED_BY(mutex_);
  std::deque<Key> refused_ ABSL_GUARDED_BY(mutex_);  // oldest first
  absl::flat_hash_map<Key, Receipt> unlogged_ ABSL_GUARDED_BY(mutex_);
  std::deque<Key> unlogged_keys_ ABSL_GUARDED_BY(mutex_);  // oldest first
  absl::flat_hash_map<Key, std::weak_ptr<void>> attempts_ ABSL_GUARDED_BY(mutex_);
  uint64_t forgotten_time_ms_ ABSL_GUARDED_BY(mutex_) = 0;
};

// The reverse of absl::Status::message, for the errors that a receipt holds.
absl::Status ErrorFromText(std::string_view text);

// Handles as runs of consecutive numbers, in a Receipt or a LoadReceipt.
template <typename Message>
void WriteRuns(const google::protobuf::RepeatedField<uint64_t>& handles, Message& message) {
  uint64_t run_end = 0;
  for (const uint64_t handle : handles) {
    if (handle != run_end) {
      message.add_run_starts(handle);
      message.add_run_lengths(0);
    }
    ++*message.mutable_run_lengths()->rbegin();
    run_end = handle + 1;
  }
}

template <typename Message>
void ReadRuns(const Message& message, google::protobuf::RepeatedField<uint64_t>& handles) {
  for (int run = 0; run < std::min(message.run_starts_size(), message.run_lengths_size()); ++run) {
    for (uint32_t i = 0; i < message.run_lengths(run); ++i)
      handles.Add(message.run_starts(run) + i);
  }
}

}  // namespace slotstore::internal
