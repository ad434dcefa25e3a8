#include "slotstore/server/log/receipts.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kEntryOverheadBytes = 80;
constexpr size_t kKeptRefusals = 10'000;
// The caller's next commit is usually right behind.
constexpr size_t kKeptUnlogged = 1024;
constexpr size_t kListBytes = 64 * limits::kKiB;
// A retry's age is measured before it travels, so its first attempt may be older than it says.
constexpr uint64_t kTravelMs = 1000;

absl::Status Undecodable() { return Error(Reason::kInvalidRequest, "a receipt cannot be decoded"); }

// Never 0.
uint32_t WorldKey(std::string_view world) {
  return static_cast<uint32_t>(XXH3_64bits(world.data(), world.size())) | 1;
}

}  // namespace

absl::Status ErrorFromText(std::string_view text) {
  const size_t colon = std::min(text.find(": "), text.size());
  return Error(ReasonFromName(text.substr(0, colon)),
               text.substr(std::min(colon + 2, text.size())));
}

Receipts::Receipts(const Runtime& runtime)
    : runtime_(runtime), clock_offset_ms_(static_cast<int64_t>(runtime.UnixMs()) - MonotonicMs()) {}

int64_t Receipts::MonotonicMs() const {
  return runtime_.Now().time_since_epoch() / std::chrono::milliseconds(1);
}

uint64_t Receipts::NowMs() const { return static_cast<uint64_t>(clock_offset_ms_) + MonotonicMs(); }

void Receipts::CarryClockOver(const Epoch& last, Epoch& next) {
  const uint64_t id = runtime_.MonotonicClockId();
  if (id != 0 && id == last.monotonic_clock_id()) clock_offset_ms_ = last.receipt_clock_offset_ms();
  next.set_monotonic_clock_id(id);
  next.set_receipt_clock_offset_ms(clock_offset_ms_);
}

Receipt Receipts::For(std::string_view world, std::string_view request_id, std::string_view content,
                      uint64_t time_ms) {
  // No world name holds a newline.
  const std::string name = Concat(world, "\n", request_id);
  const XXH128_hash_t key = XXH3_128bits(name.data(), name.size());
  Receipt receipt;
  receipt.set_key_low(key.low64);
  receipt.set_key_high(key.high64);
  receipt.set_fingerprint(XXH3_64bits(content.data(), content.size()));
  receipt.set_time_ms(time_ms);
  receipt.set_world_key(WorldKey(world));
  return receipt;
}

void Receipts::WriteAnswer(const v1::CommitResponse& response, Receipt& receipt) {
  receipt.set_revision(response.header().revision());
  receipt.set_history_id(response.header().history_id());
  *receipt.mutable_pool_ids() = response.pool_ids();
  for (const v1::Number& sum : response.sums()) receipt.add_sums(sum.SerializeAsString());
  WriteRuns(response.handles(), receipt);
  v1::CommitResponse rest;
  *rest.mutable_migrations() = response.migrations();
  *rest.mutable_claims_created() = response.claims_created();
  *rest.mutable_warnings() = response.warnings();
  *rest.mutable_destroyed_counts() = response.destroyed_counts();
  rest.set_resumed_session(response.resumed_session());
  if (rest.ByteSizeLong() > 0) rest.SerializeToString(receipt.mutable_rest_of_answer());
}

void Receipts::ReadAnswer(const Receipt& receipt, v1::CommitResponse& response) {
  response.ParseFromString(receipt.rest_of_answer());
  response.mutable_header()->set_revision(receipt.revision());
  response.mutable_header()->set_history_id(receipt.history_id());
  *response.mutable_pool_ids() = receipt.pool_ids();
  for (const std::string& sum : receipt.sums()) response.add_sums()->ParseFromString(sum);
  ReadRuns(receipt, *response.mutable_handles());
}

absl::StatusOr<std::optional<Receipt>> Receipts::Find(const Receipt& request,
                                                      uint32_t retry_age_ms) const {
  const MutexLock lock(mutex_);
  const Key key(request.key_low(), request.key_high());
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) {
    const auto refusal = refusals_.empty() ? refusals_.end() : refusals_.find(key);
    if (refusal != refusals_.end() && retry_age_ms < refusal->second.retry_age_ms)
      return refusal->second.status;
    if (retry_age_ms > 0 && forgotten_time_ms_ != 0 &&
        request.time_ms() <= forgotten_time_ms_ + retry_age_ms + kTravelMs) {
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

void Receipts::NoteWithoutRevision(Receipt receipt) {
  const Key key(receipt.key_low(), receipt.key_high());
  const MutexLock lock(mutex_);
  unlogged_[key] = std::move(receipt);
  unlogged_keys_.push_back(key);
  if (unlogged_keys_.size() <= kKeptUnlogged) return;
  unlogged_.erase(unlogged_keys_.front());
  unlogged_keys_.pop_front();
}

bool Receipts::Follow(const Receipt& before, Receipt* next) {
  const Key key(before.key_low(), before.key_high());
  const MutexLock lock(mutex_);
  if (by_key_.contains(key)) return true;
  auto unlogged = unlogged_.extract(key);
  if (!unlogged || next == nullptr) return !unlogged.empty();
  auto& chain = *next->mutable_predecessors();
  chain.Swap(unlogged.mapped().mutable_predecessors());
  unlogged.mapped().clear_predecessors();
  // A caller has the answers to those further back, since it has no more than this many open.
  if (std::cmp_greater_equal(chain.size(), limits::kOrderedCommits)) chain.erase(chain.begin());
  *chain.Add() = std::move(unlogged.mapped());
  return true;
}

void Receipts::NoteRefusal(const Receipt& request, uint32_t retry_age_ms,
                           const absl::Status& refusal) {
  const Key key(request.key_low(), request.key_high());
  const MutexLock lock(mutex_);
  const auto [known, added] = refusals_.try_emplace(key);
  if (retry_age_ms > known->second.retry_age_ms) known->second = {retry_age_ms, refusal};
  if (added) refused_.push_back(key);
  if (refused_.size() <= kKeptRefusals) return;
  refusals_.erase(refused_.front());
  refused_.pop_front();
}

bool Receipts::Add(const Receipt& receipt) {
  if (receipt.predecessors().empty()) return AddOne(receipt);
  Receipt alone = receipt;
  for (Receipt& earlier : *alone.mutable_predecessors()) {
    earlier.set_time_ms(receipt.time_ms());
    AddOne(earlier);
  }
  alone.clear_predecessors();
  return AddOne(alone);
}

bool Receipts::AddOne(const Receipt& receipt) {
  std::string encoded = receipt.SerializeAsString();
  const MutexLock lock(mutex_);
  const auto [place, added] = by_key_.try_emplace(Key(receipt.key_low(), receipt.key_high()));
  if (!added) return false;
  bytes_ += encoded.size() + kEntryOverheadBytes;
  place->second = &kept_.emplace_back(
      Kept{place->first, receipt.time_ms(), receipt.world_key(), std::move(encoded)});

  while (kept_.size() > 1 &&
         (bytes_ > limits::kRetryWindowBytes ||
          kept_.front().time_ms + limits::kRetryWindowSeconds * 1000 < receipt.time_ms())) {
    by_key_.erase(kept_.front().key);
    forgotten_time_ms_ = std::max(forgotten_time_ms_, kept_.front().time_ms);
    bytes_ -= kept_.front().encoded.size() + kEntryOverheadBytes;
    kept_.pop_front();
    ++forgotten_;
  }
  return true;
}

void Receipts::Restore(const Receipt& receipt) {
  if (Add(receipt)) clock_offset_ms_ = static_cast<int64_t>(receipt.time_ms() - MonotonicMs());
}

std::shared_ptr<void> Receipts::BeginAttempt(const Receipt& request) {
  const MutexLock lock(mutex_);
  absl::erase_if(attempts_, [](const auto& each) { return each.second.expired(); });
  std::weak_ptr<void>& known = attempts_[Key(request.key_low(), request.key_high())];
  std::shared_ptr<void> attempt = known.lock();
  if (!attempt) known = attempt = std::make_shared<char>();
  return attempt;
}

uint64_t Receipts::added() const {
  const MutexLock lock(mutex_);
  return forgotten_ + kept_.size();
}

ReceiptList Receipts::SaveSome(uint64_t& from, uint64_t end, std::string_view world) const {
  const uint32_t wanted = world.empty() ? 0 : WorldKey(world);
  const MutexLock lock(mutex_);
  ReceiptList list;
  list.set_forgotten_time_ms(forgotten_time_ms_);
  list.set_now_ms(NowMs());
  from = std::max(from, forgotten_);
  for (size_t bytes = 0; from < end && bytes < kListBytes; ++from) {
    const Kept& kept = kept_[from - forgotten_];
    const bool foreign = wanted != 0 && kept.world_key != 0 && kept.world_key != wanted;
    if (!foreign) list.add_receipts(kept.encoded);
    bytes += foreign ? sizeof(kept.world_key) : kept.encoded.size();
  }
  return list;
}

absl::Status Receipts::Restore(const ReceiptList& list) {
  SLOTSTORE_RETURN_IF_ERROR(Add(list));
  Receipt newest;
  if (!list.receipts().empty()) newest.ParseFromString(*list.receipts().rbegin());
  if (const uint64_t now_ms = list.has_now_ms() ? list.now_ms() : newest.time_ms())
    clock_offset_ms_ = static_cast<int64_t>(now_ms - MonotonicMs());
  return absl::OkStatus();
}

absl::Status Receipts::Add(const ReceiptList& list) {
  Receipt receipt;
  for (const std::string& encoded : list.receipts()) {
    if (!receipt.ParseFromString(encoded)) return Undecodable();
    Add(receipt);
  }
  const MutexLock lock(mutex_);
  forgotten_time_ms_ = std::max(forgotten_time_ms_, list.forgotten_time_ms());
  return absl::OkStatus();
}

// They all count as new, which at worst keeps them for too long.
absl::Status Receipts::Adopt(Record& record) const {
  const uint64_t now_ms = NowMs();
  if (record.has_receipt()) record.mutable_receipt()->set_time_ms(now_ms);
  if (!record.has_receipts()) return absl::OkStatus();
  ReceiptList& list = *record.mutable_receipts();
  Receipt receipt;
  for (std::string& encoded : *list.mutable_receipts()) {
    if (!receipt.ParseFromString(encoded)) return Undecodable();
    receipt.set_time_ms(now_ms);
    receipt.SerializeToString(&encoded);
  }
  if (const uint64_t forgotten_ms = list.forgotten_time_ms(); forgotten_ms != 0) {
    const uint64_t their_now_ms = list.has_now_ms() ? list.now_ms() : runtime_.UnixMs();
    const uint64_t age_ms = their_now_ms - std::min(their_now_ms, forgotten_ms);
    list.set_forgotten_time_ms(now_ms - std::min(now_ms, age_ms));
  }
  list.set_now_ms(now_ms);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
