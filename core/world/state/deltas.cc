#include "slotstore/core/world/state/deltas.h"

#include <algorithm>
#include <optional>

#include <absl/container/inlined_vector.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

// A run's offset and length take about this much, so equal bytes up to as many are cheaper to send.
constexpr size_t kRunCostBytes = 2;

// All of a message's bytes for one field number.
struct EncodedField {
  uint32_t number;
  std::string_view bytes;
};
using EncodedFields = std::vector<EncodedField>;

// Nothing unless the fields are in order of their numbers, as encoders write them.
std::optional<EncodedFields> SplitFields(std::string_view message) {
  using google::protobuf::internal::WireFormatLite;
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(message.data()),
                                            static_cast<int>(message.size()));
  EncodedFields fields;
  for (size_t start = 0; start < message.size(); start = in.CurrentPosition()) {
    const uint32_t tag = in.ReadTag();
    if (tag == 0 || !WireFormatLite::SkipField(&in, tag)) return std::nullopt;
    const uint32_t number = WireFormatLite::GetTagFieldNumber(tag);
    if (!fields.empty() && number < fields.back().number) return std::nullopt;
    if (fields.empty() || number > fields.back().number)
      fields.push_back({number, message.substr(start, 0)});
    std::string_view& bytes = fields.back().bytes;
    bytes = {bytes.data(), bytes.size() + in.CurrentPosition() - start};
  }
  return fields;
}

// Calls visit(number, its bytes in `a`, its bytes in `b`) for each field that either has.
template <typename Visit>
void ForEachFieldOfBoth(const EncodedFields& a, const EncodedFields& b, Visit visit) {
  for (size_t i = 0, j = 0; i < a.size() || j < b.size();) {
    const uint32_t number =
        std::min(i < a.size() ? a[i].number : UINT32_MAX, j < b.size() ? b[j].number : UINT32_MAX);
    const std::string_view in_a = i < a.size() && a[i].number == number ? a[i++].bytes : "";
    const std::string_view in_b = j < b.size() && b[j].number == number ? b[j++].bytes : "";
    visit(number, in_a, in_b);
  }
}

absl::Status DeltaDoesNotFit() {
  return Error(Reason::kInvalidRequest, "a delta does not fit the value that it is for");
}

absl::StatusOr<v1::ObjectsUpdated> ExpandRuns(const World& world, const v1::BytesChanged& delta) {
  const ObjectPool* pool = world.PoolWithId(static_cast<uint8_t>(delta.pool_id()));
  if (pool == nullptr) return DeltaDoesNotFit();
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(delta.runs(), delta.offsets_size()));
  v1::ObjectsUpdated updated;
  std::string& data = *updated.mutable_values()->mutable_data();
  ValueReader runs(delta.runs());
  uint32_t index = 0;
  for (int i = 0, run = 0; i < delta.index_steps_size(); ++i) {
    index += delta.index_steps(i);
    if (!pool->slots().IsLive(index)) return DeltaDoesNotFit();
    const AnyHandle handle = pool->slots().HandleAt(index);
    const size_t start = data.size();
    updated.add_handles(handle.bits());
    pool->AppendValueTo(pool->slots().Find(handle), *updated.mutable_values());
    for (uint32_t left = OptionalAt(delta.run_counts(), i, 1); left > 0; --left, ++run) {
      if (run == delta.offsets_size()) return DeltaDoesNotFit();
      const std::string_view bytes = runs.Next();
      if (start + delta.offsets(run) + bytes.size() > data.size()) return DeltaDoesNotFit();
      bytes.copy(data.data() + start + delta.offsets(run), bytes.size());
    }
  }
  return updated;
}

absl::StatusOr<v1::ObjectsUpdated> ExpandFields(const World& world,
                                                const v1::FieldsChanged& delta) {
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(delta.fields(), delta.handles_size()));
  v1::ObjectsUpdated updated;
  *updated.mutable_handles() = delta.handles();
  ValueReader changes(delta.fields());
  auto cleared = delta.cleared().begin();
  std::string value;
  for (int i = 0; i < delta.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(delta.handles(i));
    const std::byte* cell = world.Find(handle);
    if (cell == nullptr) return world.ExplainMissing(handle);
    const auto before = SplitFields(world.PoolWithId(handle.pool())->values().View(cell));
    const auto changed = SplitFields(changes.Next());
    const uint32_t count = OptionalAt(delta.cleared_counts(), i);
    if (!before || !changed || count > delta.cleared().end() - cleared) return DeltaDoesNotFit();
    value.clear();
    ForEachFieldOfBoth(*before, *changed,
                       [&](uint32_t number, std::string_view old, std::string_view now) {
                         if (!std::binary_search(cleared, cleared + count, number))
                           value += now.empty() ? old : now;
                       });
    cleared += count;
    AppendValue(value, *updated.mutable_values());
  }
  return updated;
}

}  // namespace

bool AppendRuns(uint32_t index_step, std::string_view before, std::string_view after,
                v1::BytesChanged& effect) {
  if (before.size() != after.size()) return false;
  absl::InlinedVector<std::pair<size_t, size_t>, 8> runs;  // from and to
  for (size_t at = 0; at < after.size(); ++at) {
    constexpr size_t kWord = 8;
    while (at + kWord < after.size() && std::memcmp(&before[at], &after[at], kWord) == 0)
      at += kWord;
    if (before[at] == after[at]) continue;
    if (runs.empty() || at - runs.back().second > kRunCostBytes) runs.emplace_back(at, at);
    runs.back().second = at + 1;
  }
  size_t cost = 0;
  for (const auto& [from, to] : runs) cost += to - from + kRunCostBytes;
  // A whole value also takes its handle.
  if (cost >= after.size() + sizeof(AnyHandle)) return false;
  AppendOptional(runs.size(), effect.index_steps_size(), *effect.mutable_run_counts(), 1);
  effect.add_index_steps(index_step);
  for (const auto& [from, to] : runs) {
    effect.add_offsets(from);
    AppendValue(after.substr(from, to - from), *effect.mutable_runs());
  }
  return true;
}

bool AppendFields(AnyHandle handle, std::string_view before, std::string_view after,
                  v1::FieldsChanged& effect) {
  const auto old_fields = SplitFields(before);
  const auto new_fields = SplitFields(after);
  if (!old_fields || !new_fields) return false;
  std::string changed;
  absl::InlinedVector<uint32_t, 8> cleared;
  ForEachFieldOfBoth(*old_fields, *new_fields,
                     [&](uint32_t number, std::string_view old, std::string_view now) {
                       if (now.empty()) cleared.push_back(number);
                       if (now != old) changed += now;
                     });
  if (changed.size() + cleared.size() >= after.size()) return false;
  AppendOptional(cleared.size(), effect.handles_size(), *effect.mutable_cleared_counts());
  effect.mutable_cleared()->Add(cleared.begin(), cleared.end());
  effect.add_handles(handle.bits());
  AppendValue(changed, *effect.mutable_fields());
  return true;
}

absl::StatusOr<v1::ObjectsUpdated> ExpandDelta(const World& world, const v1::Effect& effect) {
  return effect.has_bytes_changed() ? ExpandRuns(world, effect.bytes_changed())
                                    : ExpandFields(world, effect.fields_changed());
}

}  // namespace slotstore::internal
