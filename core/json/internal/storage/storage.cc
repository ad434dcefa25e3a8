#include "slotstore/core/json/internal/storage/storage.h"

#include <algorithm>
#include <cstring>

#include <absl/container/inlined_vector.h>

namespace slotstore::json::internal {

Storage::Storage(const StoreOptions& options)
    : integers_(heap_, options, kScalarIndexBits),
      floats_(heap_, options, kScalarIndexBits),
      strings_(heap_, options, kIndexBits),
      arrays_(heap_, options),
      objects_(heap_, options, strings_),
      shared_(options.shared) {}

// An integer above INT64_MAX has the bits of a negative one, and a ninth byte to tell them apart.
Token Storage::InternInteger(Integer value) {
  char bytes[sizeof(value.bits) + 1] = {};
  std::memcpy(bytes, &value.bits, sizeof(value.bits));
  const bool above_int64 = !value.negative && value.bits > INT64_MAX;
  return TokenOrInvalid(Tag::kInteger,
                        integers_.Intern({bytes, sizeof(value.bits) + (above_int64 ? 1 : 0)}));
}

Integer Storage::IntegerOf(Token token) const {
  if (TagOf(token) == Tag::kSmallInteger) {
    constexpr int kTagBits = 32 - kScalarIndexBits;
    const int64_t value = static_cast<int32_t>(Bits(token) << kTagBits) >> kTagBits;
    return {static_cast<uint64_t>(value), value < 0};
  }
  const std::string_view bytes = integers_[ScalarIndex(token)];
  uint64_t bits = 0;
  std::memcpy(&bits, bytes.data(), sizeof(bits));
  return {bits, bytes.size() == sizeof(bits) && bits > INT64_MAX};
}

Token Storage::AddFloat(double value) {
  return TokenOrInvalid(Tag::kFloat,
                        floats_.Intern({reinterpret_cast<const char*>(&value), sizeof(value)}));
}

double Storage::FloatOf(Cell cell) const {
  if (cell.is_bare_float()) return cell.bare_float();
  double value = 0;
  std::memcpy(&value, floats_[ScalarIndex(cell.token())].data(), sizeof(value));
  return value;
}

Token Storage::AddReference(Cell cell) {
  if (cell.is_bare_float()) return AddFloat(cell.bare_float());
  Retain(cell.token());
  return cell.token();
}

void Storage::Retain(Token token) {
  switch (TagOf(token)) {
    case Tag::kConstant:
    case Tag::kSmallInteger:
      return;
    case Tag::kInteger:
      return integers_.Retain(ScalarIndex(token));
    case Tag::kFloat:
      return floats_.Retain(ScalarIndex(token));
    case Tag::kString:
      return strings_.Retain(Index(token));
    case Tag::kArray:
      return arrays_.Retain(token);
    case Tag::kObject:
      return objects_.Retain(token);
  }
}

inline bool Storage::DropReference(Token token) {
  switch (TagOf(token)) {
    case Tag::kConstant:
    case Tag::kSmallInteger:
      break;
    case Tag::kInteger:
      integers_.Release(ScalarIndex(token));
      break;
    case Tag::kFloat:
      floats_.Release(ScalarIndex(token));
      break;
    case Tag::kString:
      strings_.Release(Index(token));
      break;
    case Tag::kArray:
      return arrays_.Release(token);
    case Tag::kObject:
      return objects_.Release(token);
  }
  return false;
}

void Storage::Release(Token token) {
  if (!DropReference(token)) return;
  absl::InlinedVector<Token, 32> dead = {token};
  while (!dead.empty()) {
    const Token container = dead.back();
    dead.pop_back();
    uint64_t cursor = 0;
    for (Cell child; (child = Next(container, cursor).value).valid();) {
      if (DropReference(child.token())) dead.push_back(child.token());
    }
    if (IsArray(container)) {
      arrays_.Remove(container);
    } else {
      objects_.Remove(container);
    }
  }
}

void Storage::Prefetch(std::span<const Token> values) const {
  using slotstore::internal::PrefetchForRead;
  constexpr size_t kMostChildren = 16;
  const auto run_of = [&](Token container) -> const Run& {
    return IsArray(container) ? arrays_.RunOf(container) : objects_.RunOf(container);
  };
  // Each pass loads what the next one reads, so that the values wait for memory side by side.
  for (const Token value : values) {
    if (IsContainer(value)) PrefetchForRead(&run_of(value));
  }
  for (const Token value : values) {
    if (IsContainer(value)) PrefetchForRead(run_of(value).data());
  }
  absl::InlinedVector<uint32_t, 256> strings;
  for (const Token value : values) {
    if (!IsContainer(value)) continue;
    const Run& run = run_of(value);
    // An object's first cell is no value.
    for (size_t i = IsArray(value) ? 0 : 1; i < std::min(run.size(), kMostChildren); ++i) {
      if (run[i].type() != Type::kString) continue;
      PrefetchForRead(strings_.AddressOfEntry(strings.emplace_back(Index(run[i].token()))));
    }
  }
  for (const uint32_t string : strings) PrefetchForRead(strings_[string].data());
}

Stats Storage::stats() const {
  return {integers_.stats(), floats_.stats(),  strings_.stats(),
          arrays_.stats(),   objects_.stats(), objects_.key_lists().stats()};
}

size_t Storage::memory_bytes() const {
  const Stats kinds = stats();
  return sizeof(*this) + kinds.integers.bytes + kinds.floats.bytes + kinds.strings.bytes +
         kinds.arrays.bytes + kinds.objects.bytes + kinds.key_lists.bytes +
         (heap_.memory_bytes() - heap_.used_bytes());
}

size_t Storage::idle_page_bytes() const {
  return integers_.idle_bytes() + floats_.idle_bytes() + strings_.idle_bytes() +
         arrays_.idle_bytes() + objects_.idle_bytes() + objects_.key_lists().idle_bytes();
}

// Free slots beside a live entry are not waste: giving them back would change its token.
size_t Storage::waste_bytes() const {
  return heap_.memory_bytes() - heap_.used_bytes() + idle_page_bytes();
}

void Storage::LimitGrowth(size_t bytes) {
  // A patch is parsed into the store before it runs, so even one that only removes needs some.
  constexpr size_t kPassingBytes = size_t{4} * 1024 * 1024;
  const size_t base = memory_bytes() + kPassingBytes;
  max_used_bytes_ = base + std::min(bytes, SIZE_MAX - base);
}

size_t Storage::room_bytes() const {
  return max_used_bytes_ - std::min(max_used_bytes_, memory_bytes() - waste_bytes());
}

bool Storage::wasteful() const {
  const size_t waste = waste_bytes();
  const size_t held = memory_bytes();
  return slotstore::internal::WorthCompacting(held - waste, held, Compaction::kWasteful);
}

void Storage::BeginCompaction(Compaction level) {
  // Waste can be spread so thinly that no size class is wasteful alone, while the store is.
  heap_.BeginEvacuation(wasteful() ? Compaction::kEverything : level);
  if (heap_.used_bytes() == 0) heap_ = SizeClassHeap();
  const bool worthwhile = heap_.evacuating() || idle_page_bytes() > 0;
  sweeping_ = worthwhile ? Sweeping::kIntegers : Sweeping::kDone;
  sweep_index_ = 0;
}

bool Storage::CompactStep() {
  constexpr size_t kStepBytes = size_t{256} * 1024;
  constexpr size_t kVisitBytes = 64;
  for (size_t work_bytes = 0; work_bytes < kStepBytes && sweeping_ != Sweeping::kDone;
       work_bytes += kVisitBytes) {
    sweep_index_ = Sweep(work_bytes);
    if (sweep_index_ != kNoEntry) continue;
    sweep_index_ = 0;
    sweeping_ = static_cast<Sweeping>(static_cast<int>(sweeping_) + 1);
    // An edit between steps can shift a long array's run behind the sweep.
    if (sweeping_ == Sweeping::kDone && heap_.evacuating()) sweeping_ = Sweeping::kIntegers;
  }
  return sweeping_ != Sweeping::kDone;
}

uint32_t Storage::Sweep(size_t& work_bytes) {
  switch (sweeping_) {
    case Sweeping::kIntegers:
      return integers_.Sweep(sweep_index_, work_bytes);
    case Sweeping::kFloats:
      return floats_.Sweep(sweep_index_, work_bytes);
    case Sweeping::kStrings:
      return strings_.Sweep(sweep_index_, work_bytes);
    case Sweeping::kKeyLists:
      return objects_.key_lists().Sweep(sweep_index_, work_bytes);
    case Sweeping::kArrays:
      return arrays_.Sweep(sweep_index_, work_bytes);
    case Sweeping::kObjects:
      return objects_.Sweep(sweep_index_, work_bytes);
    case Sweeping::kDone:
      break;
  }
  return kNoEntry;
}

}  // namespace slotstore::json::internal
