#include "slotstore/server/engine/receipts.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kEntryOverheadBytes = 80;
constexpr size_t kListBytes = 64 * limits::kKiB;
// A retry's age is measured before it travels, so its first attempt may be older than it says.
constexpr uint64_t kTravelMs = 1000;

// Never 0.
uint32_t WorldKey(std::string_view world) {
  return static_cast<uint32_t>(XXH3_64bits(world.data(), world.size())) | 1;
}

}  // namespace

Receipt Receipts::For(std::string_view world, std::string_view request_id, std::string_view content,
                      uint64_t unix_ms) {
  // No world name holds a newline.
  const std::string name = Concat(world, "\n", request_id);
  const XXH128_hash_t key = XXH3_128bits(name.data(), name.size());
  Receipt receipt;
  receipt.set_key_low(key.low64);
  receipt.set_key_high(key.high64);
  receipt.set_fingerprint(XXH3_64bits(content.data(), content.size()));
  receipt.set_unix_ms(unix_ms);
  receipt.set_world_key(WorldKey(world));
  return receipt;
}

void Receipts::WriteAnswer(const v1::CommitResponse& response, Receipt& receipt) {
  receipt.set_revision(response.header().revision());
  receipt.set_history_id(response.header().history_id());
  *receipt.mutable_pool_ids() = response.pool_ids();
  for (const v1::Number& sum : response.sums()) receipt.add_sums(sum.SerializeAsString());
  uint64_t run_end = 0;
  for (const uint64_t handle : response.handles()) {
    if (handle != run_end) {
      receipt.add_run_starts(handle);
      receipt.add_run_lengths(0);
    }
    ++*receipt.mutable_run_lengths()->rbegin();
    run_end = handle + 1;
  }
}

void Receipts::ReadAnswer(const Receipt& receipt, v1::CommitResponse& response) {
  response.mutable_header()->set_revision(receipt.revision());
  response.mutable_header()->set_history_id(receipt.history_id());
  *response.mutable_pool_ids() = receipt.pool_ids();
  for (const std::string& sum : receipt.sums()) response.add_sums()->ParseFromString(sum);
  for (int run = 0; run < std::min(receipt.run_starts_size(), receipt.run_lengths_size()); ++run) {
    for (uint32_t i = 0; i < receipt.run_lengths(run); ++i) {
      response.add_handles(receipt.run_starts(run) + i);
    }
  }
}

absl::StatusOr<std::optional<Receipt>> Receipts::Find(const Receipt& request,
                                                      uint32_t retry_age_ms) const {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(Key(request.key_low(), request.key_high()));
  if (found == by_key_.end()) {
    if (retry_age_ms > 0 && request.unix_ms() <= forgotten_unix_ms_ + retry_age_ms + kTravelMs) {
      return Error(Reason::kRetryExpired, "the request was first sent ", retry_age_ms,
                   " ms ago, too long to know whether it was applied; read to find out");
    }
    return std::nullopt;
  }
  Receipt receipt;
  receipt.ParseFromString(found->second->encoded);
  if (receipt.fingerprint() != request.fingerprint()) {
    return Error(Reason::kRequestIdReused, "this request id was already used for another write");
  }
  return receipt;
}

void Receipts::Add(const Receipt& receipt) {
  std::string encoded = receipt.SerializeAsString();
  const std::lock_guard lock(mutex_);
  const auto [place, added] = by_key_.try_emplace(Key(receipt.key_low(), receipt.key_high()));
  if (!added) return;
  bytes_ += encoded.size() + kEntryOverheadBytes;
  place->second = &kept_.emplace_back(Kept{receipt.unix_ms(), std::move(encoded)});

  while (kept_.size() > 1 &&
         (bytes_ > limits::kRetryWindowBytes ||
          kept_.front().unix_ms + limits::kRetryWindowSeconds * 1000 < receipt.unix_ms())) {
    Receipt oldest;
    oldest.ParseFromString(kept_.front().encoded);
    by_key_.erase(Key(oldest.key_low(), oldest.key_high()));
    forgotten_unix_ms_ = std::max(forgotten_unix_ms_, oldest.unix_ms());
    bytes_ -= kept_.front().encoded.size() + kEntryOverheadBytes;
    kept_.pop_front();
    ++forgotten_;
  }
}

uint64_t Receipts::added() const {
  const std::lock_guard lock(mutex_);
  return forgotten_ + kept_.size();
}

ReceiptList Receipts::SaveSome(uint64_t& from, uint64_t end) const {
  const std::lock_guard lock(mutex_);
  ReceiptList list;
  list.set_forgotten_unix_ms(forgotten_unix_ms_);
  from = std::max(from, forgotten_);
  for (size_t bytes = 0; from < end && bytes < kListBytes; ++from) {
    list.add_receipts(kept_[from - forgotten_].encoded);
    bytes += list.receipts().rbegin()->size();
  }
  return list;
}

void Receipts::KeepThoseOf(std::string_view world, ReceiptList& list) {
  auto& receipts = *list.mutable_receipts();
  const auto foreign = [key = WorldKey(world),
                        receipt = Receipt()](const std::string& each) mutable {
    return receipt.ParseFromString(each) && receipt.world_key() != 0 && receipt.world_key() != key;
  };
  receipts.erase(std::remove_if(receipts.begin(), receipts.end(), foreign), receipts.end());
}

absl::Status Receipts::Load(const ReceiptList& list) {
  Receipt receipt;
  for (const std::string& encoded : list.receipts()) {
    if (!receipt.ParseFromString(encoded)) {
      return Error(Reason::kInvalidRequest, "a receipt cannot be decoded");
    }
    Add(receipt);
  }
  const std::lock_guard lock(mutex_);
  forgotten_unix_ms_ = std::max(forgotten_unix_ms_, list.forgotten_unix_ms());
  return absl::OkStatus();
}

}  // namespace slotstore::internal
