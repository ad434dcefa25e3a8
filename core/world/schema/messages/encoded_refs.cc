#include "slotstore/core/world/schema/messages/encoded_refs.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <functional>

#include <absl/container/flat_hash_set.h>
#include <google/protobuf/descriptor.pb.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/pool/slot_table.h"
#include "slotstore/core/world/schema/messages/message_wire.h"
#include "slotstore/core/world/schema/messages/protobuf_releases.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;

// Equal for keys that protobuf takes for equal. A collision only means that the value is decoded.
uint64_t KeyFingerprint(const pb::FieldDescriptor& key, const WireField& field) {
  if (key.type() == pb::FieldDescriptor::TYPE_BOOL) return field.number_value != 0 ? 1 : 0;
  if (key.type() != pb::FieldDescriptor::TYPE_STRING)
    return static_cast<uint32_t>(field.number_value);
  return field.content.empty() ? 0 : std::hash<std::string_view>()(field.content);
}

bool IsValidScalar(const pb::FieldDescriptor& type, const WireField& field) {
  if (type.is_packable() && field.is_length_delimited()) return IsPackedList(type, field.content);
  return field.HasWireTypeOf(type) &&
         (type.type() != pb::FieldDescriptor::TYPE_STRING || IsUtf8(field.content));
}

}  // namespace

// Its methods return false for what only decoding can judge.
class EncodedRefs::Finder {
 public:
  explicit Finder(EncodedRefs& refs) : refs_(refs) {}

  // Where a message lies, and what goes with a Ref that is a field of it.
  struct Place {
    v1::OnDestroy policy;
    size_t depth;
    size_t holder;
    std::string_view entry;  // all of it, if it is a map's entry
  };
  // Those numbered 1 and 2: a map entry's key, or the seconds and nanos of a time.
  using FirstFields = std::array<WireField, 2>;

  bool Message(const pb::Descriptor& type, std::string_view content, const Place& place,
               FirstFields& first) {
    if (!ParsesAsProto3(type) || place.depth >= limits::kMessageDepth) {
      return false;
    }
    uint64_t oneofs = 0;  // a bit for each that has a member, shared if there are many
    WireReader reader(content);
    for (int previous = 0; !reader.done();) {
      const pb::FieldDescriptor* field = type.FindFieldByNumber(reader.number());
      if (field == nullptr || field->number() <= previous) return false;
      previous = field->number();
      if (const pb::OneofDescriptor* oneof = field->real_containing_oneof()) {
        const uint64_t bit = uint64_t{1} << oneof->index() % 64;
        if ((oneofs & bit) != 0) return false;
        oneofs |= bit;
      }
      if (previous <= std::ssize(first)) first[previous - 1] = reader.field();
      if (!Occurrences(*field, reader, place)) return false;
    }
    return reader.ok() && CheckTime(type, static_cast<int64_t>(first[0].number_value),
                                    static_cast<int32_t>(first[1].number_value))
                              .ok();
  }

 private:
  // Reads a singular field, or all the elements of a repeated one.
  bool Occurrences(const pb::FieldDescriptor& field, WireReader& reader, Place place) {
    const pb::Descriptor* type = field.message_type();
    const bool is_ref = type != nullptr && IsRef(*type);
    if (type != nullptr) place.policy = PolicyOf(field, place.policy);
    absl::flat_hash_set<uint64_t> keys;
    do {
      const WireField& each = reader.field();
      if (type != nullptr && !each.is_length_delimited()) return false;
      const bool plain = type == nullptr ? IsValidScalar(field, each)
                         : is_ref        ? Ref(*type, each, place)
                                         : Inner(*type, each, place, keys);
      if (!plain) return false;
      reader.Next();
    } while (field.is_repeated() && !reader.done() && reader.number() == field.number());
    return true;
  }

  bool Inner(const pb::Descriptor& type, const WireField& field, const Place& outer,
             absl::flat_hash_set<uint64_t>& keys) {
    const size_t holder = refs_.holders_.size();
    const size_t found_before = refs_.found_.size();
    refs_.holders_.push_back({outer.holder, field.length, field.content.size()});
    const pb::FieldDescriptor* key = type.map_key();
    const std::string_view entry = key != nullptr ? field.whole : std::string_view();
    FirstFields first;
    if (!Message(type, field.content, {outer.policy, outer.depth + 1, holder, entry}, first))
      return false;
    if (refs_.found_.size() == found_before) refs_.holders_.resize(holder);
    // A later entry with the same key would hide this one's references.
    return key == nullptr || type.map_value()->message_type() == nullptr ||
           keys.insert(KeyFingerprint(*key, first[0])).second;
  }

  bool Ref(const pb::Descriptor& type, const WireField& field, const Place& place) {
    if (field.content.empty()) return true;
    const WireReader reader(field.content);
    const WireField& bits = reader.field();
    if (reader.done() || reader.number() != 1 || !bits.HasWireTypeOf(*type.field(0)) ||
        bits.whole.size() != field.content.size()) {
      return false;
    }
    const auto handle = AnyHandle::FromBits(bits.number_value);
    if (!handle) return true;
    const bool in_map = !place.entry.empty();
    refs_.found_.push_back({{handle, place.policy},
                            bits.content,
                            in_map ? place.entry : field.whole,
                            in_map ? refs_.holders_[place.holder].parent : place.holder});
    return CheckWellFormed(handle).ok();
  }

  EncodedRefs& refs_;
};

std::optional<EncodedRefs> EncodedRefs::Find(const pb::Descriptor& type, std::string_view value,
                                             v1::OnDestroy pool_policy) {
  EncodedRefs refs;
  refs.value_ = value;
  refs.holders_.emplace_back();
  Finder::FirstFields first;
  if (IsRef(type) || !Finder(refs).Message(type, value, {.policy = pool_policy, .depth = 1}, first))
    return std::nullopt;
  return refs;
}

void EncodedRefs::AppendTo(References& found) const {
  for (const Found& each : found_) found.push_back(each.reference);
}

std::string EncodedRefs::Retargeted(Retarget retarget) const {
  struct Edit {
    std::string_view old;
    std::string now;
  };
  std::vector<Edit> edits;
  std::vector<size_t> lost_bytes(holders_.size());
  for (const Found& each : found_) {
    const uint64_t bits = retarget(each.reference).bits();
    if (bits == 0) {
      edits.push_back({each.field, ""});
      lost_bytes[each.holder] += each.field.size();
    } else if (bits != each.reference.target.bits()) {
      edits.push_back({each.handle, std::string(sizeof(bits), '\0')});
      std::memcpy(edits.back().now.data(), &bits, sizeof(bits));
    }
  }
  for (size_t i = holders_.size() - 1; i > 0; --i) {
    if (lost_bytes[i] == 0) continue;
    const Holder& holder = holders_[i];
    Edit& length = edits.emplace_back(Edit{holder.length, ""});
    AppendVarint(holder.content_bytes - lost_bytes[i], length.now);
    lost_bytes[holder.parent] += lost_bytes[i] + length.old.size() - length.now.size();
  }
  std::sort(edits.begin(), edits.end(),
            [](const Edit& a, const Edit& b) { return a.old.data() < b.old.data(); });
  std::string out;
  out.reserve(value_.size());
  size_t copied = 0;
  for (const Edit& edit : edits) {
    const size_t start = edit.old.data() - value_.data();
    out.append(value_.substr(copied, start - copied)).append(edit.now);
    copied = start + edit.old.size();
  }
  out.append(value_.substr(copied));
  return out;
}

}  // namespace slotstore::internal
