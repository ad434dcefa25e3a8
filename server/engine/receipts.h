#pragma once

#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/internal/journal.pb.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// The answers to recent writes that had a request id, so that a retry is not applied again.
// Thread-safe.
class Receipts {
 public:
  // A receipt that names a request and has no answer yet. `content` is what was asked.
  static Receipt For(std::string_view world, std::string_view request_id, std::string_view content,
                     uint64_t unix_ms);
  static void WriteAnswer(const v1::CommitResponse& response, Receipt& receipt);
  static void ReadAnswer(const Receipt& receipt, v1::CommitResponse& response);

  // The earlier receipt for the same request, or nothing if this is the first time.
  // REQUEST_ID_REUSED or RETRY_EXPIRED if it is neither.
  absl::StatusOr<std::optional<Receipt>> Find(const Receipt& request, uint32_t retry_age_ms) const;
  void Add(const Receipt& receipt);

  // For snapshots, which take the receipts up to a count in pieces. SaveSome moves `from` on.
  uint64_t added() const;
  ReceiptList SaveSome(uint64_t& from, uint64_t end) const;
  // Takes out of a list those that are surely of other worlds.
  static void KeepThoseOf(std::string_view world, ReceiptList& list);
  absl::Status Load(const ReceiptList& list);

 private:
  using Key = std::pair<uint64_t, uint64_t>;
  struct Kept {
    uint64_t unix_ms;
    std::string encoded;
  };

  mutable std::mutex mutex_;
  std::deque<Kept> kept_;  // oldest first
  absl::flat_hash_map<Key, const Kept*> by_key_;
  uint64_t forgotten_ = 0;  // before the front of kept_
  size_t bytes_ = 0;
  uint64_t forgotten_unix_ms_ = 0;
};

}  // namespace slotstore::internal
