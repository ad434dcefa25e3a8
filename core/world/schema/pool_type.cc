#include "slotstore/core/world/schema/pool_type.h"

#include <algorithm>
#include <charconv>
#include <cstring>
#include <set>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/schema_files.h"
#include "slotstore/core/world/schema/records/record_json.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kFixedPrefix = "fixed:";
constexpr std::string_view kProtoPrefix = "proto:";
constexpr std::string_view kPolicyPrefix = "ON_DESTROY_";

absl::Status CheckOffsets(const PoolType& type) {
  if (type.ref_offsets.empty()) return absl::OkStatus();
  if (type.kind != PoolType::Kind::kFixed)
    return Error(Reason::kInvalidRequest, "only fixed pools have reference offsets");
  if (type.ref_offsets.size() > limits::kRefOffsets) {
    return Error(Reason::kLimitExceeded, "a record holds at most ", limits::kRefOffsets,
                 " references");
  }
  uint64_t free_from = 0;
  for (const uint64_t offset : type.ref_offsets) {
    if (offset < free_from || offset + sizeof(AnyHandle) > type.record_bytes) {
      return Error(Reason::kInvalidRequest, "the 8-byte reference at offset ", offset,
                   " overlaps another or the end of the ", type.record_bytes, "-byte record");
    }
    free_from = offset + sizeof(AnyHandle);
  }
  return absl::OkStatus();
}

// The kind, the record size and the references, from the fields if there are any.
absl::StatusOr<PoolType> ParseRecordOrName(const v1::Pool& pool) {
  std::vector<uint32_t> offsets(pool.ref_offsets().begin(), pool.ref_offsets().end());
  std::sort(offsets.begin(), offsets.end());
  if (pool.fields().empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(PoolType type, PoolType::ParseName(pool.type()));
    type.ref_offsets = std::move(offsets);
    return type;
  }
  PoolType type{PoolType::Kind::kFixed};
  SLOTSTORE_ASSIGN_OR_RETURN(type.layout, RecordLayout::Parse(pool.fields()));
  type.record_bytes = type.layout->bytes();
  type.ref_offsets = type.layout->RefOffsets();
  if (!pool.type().empty() && pool.type() != type.Name()) {
    return Error(Reason::kInvalidRequest, "the fields make a ", type.Name(), " pool, not ",
                 Quote(pool.type()));
  }
  if (!offsets.empty() && offsets != type.ref_offsets)
    return Error(Reason::kInvalidRequest, "the reference offsets are not those of the ref fields");
  if (pool.original_fields().empty()) return type;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto original, RecordLayout::Parse(pool.original_fields()));
  if (original->shape() != type.layout->shape()) type.original_fields = original->shape();
  return type;
}

bool ReachesRef(const google::protobuf::Descriptor& root) {
  std::set<const google::protobuf::Descriptor*> seen = {&root};
  for (std::vector pending = {&root}; !pending.empty();) {
    const google::protobuf::Descriptor& type = *pending.back();
    pending.pop_back();
    if (IsRef(type) || type.extension_range_count() > 0) return true;
    for (int i = 0; i < type.field_count(); ++i) {
      const google::protobuf::Descriptor* inner = type.field(i)->message_type();
      if (inner != nullptr && seen.insert(inner).second) pending.push_back(inner);
    }
  }
  return false;
}

absl::StatusOr<size_t> MaxValueBytesOf(const v1::Pool& pool, PoolType::Kind kind) {
  if (pool.max_value_bytes() == 0) return limits::kValueBytes;
  if (kind != PoolType::Kind::kBytes && kind != PoolType::Kind::kProto) {
    return Error(Reason::kInvalidRequest, "only bytes and proto pools have max_value_bytes; ",
                 kind == PoolType::Kind::kJson ? "a json pool always takes documents of 64 MiB"
                                               : "the size of a fixed record is in its type");
  }
  if (pool.max_value_bytes() <= limits::kLargestValueBytes) return pool.max_value_bytes();
  return Error(Reason::kLimitExceeded, "max_value_bytes is at most ", limits::kLargestValueBytes,
               ", not ", pool.max_value_bytes());
}

// The store writes documents without spaces or needless escapes, so a reference has one spelling,
// and it cannot occur inside a string, where its quotes would be escaped.
absl::StatusOr<std::string> RetargetedDocument(std::string_view text, v1::OnDestroy policy,
                                               Retarget retarget) {
  const std::string opening = Concat("\"", kHandleKey, "\":\"");
  std::string out;
  for (size_t at = text.find(opening); at != std::string_view::npos; at = text.find(opening)) {
    out += text.substr(0, at);
    text.remove_prefix(at + opening.size());
    if (out.back() != '{' && out.back() != ',') {
      out += opening;
      continue;
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle old, ParseHandle(text.substr(0, text.find('"'))));
    text.remove_prefix(text.find('"') + 1);
    if (const AnyHandle target = retarget({old, policy})) {
      out += Concat(opening, ToString(target), "\"");
    } else if (out.back() == '{' && text.front() == '}') {
      out.pop_back();
      out += "null";
      text.remove_prefix(1);
    } else {
      out += Concat("\"", kHandleKey, "\":null");
    }
  }
  return out.append(text);
}

}  // namespace

absl::StatusOr<PoolType> PoolType::ParseName(std::string_view text) {
  if (text == "bytes") return PoolType{Kind::kBytes};
  if (text == "json") return PoolType{Kind::kJson};
  if (text.starts_with(kProtoPrefix)) return PoolType{Kind::kProto};
  if (!text.starts_with(kFixedPrefix)) {
    return Error(Reason::kInvalidRequest, Quote(text),
                 " is not a pool type; use fixed:N, bytes, json or proto:MESSAGE");
  }
  uint32_t bytes = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + kFixedPrefix.size(), end, bytes);
  if (error != std::errc() || stop != end || bytes == 0 || bytes > limits::kValueBytes) {
    return Error(Reason::kInvalidRequest, "in the pool type ", Quote(text),
                 ", N must be a record size from 1 to ", limits::kValueBytes, " bytes");
  }
  return PoolType{Kind::kFixed, bytes};
}

absl::StatusOr<PoolType> PoolType::Parse(const v1::Pool& pool) {
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType type, ParseRecordOrName(pool));
  if (!v1::OnDestroy_IsValid(pool.on_destroy())) {
    return Error(Reason::kInvalidRequest, "on_destroy ", pool.on_destroy(), " is not a policy");
  }
  type.on_destroy = std::max(pool.on_destroy(), v1::ON_DESTROY_WEAK);
  if (static_cast<size_t>(pool.field_changes_size()) > limits::kFieldChanges) {
    return Error(Reason::kLimitExceeded, "a pool remembers at most ", limits::kFieldChanges,
                 " renames and drops");
  }
  type.version = pool.version();
  type.field_changes = pool.field_changes();
  type.TakeIndexes(pool);
  SLOTSTORE_RETURN_IF_ERROR(CheckOffsets(type));
  SLOTSTORE_ASSIGN_OR_RETURN(type.max_value_bytes, MaxValueBytesOf(pool, type.kind));
  if (type.kind == Kind::kProto) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        type.schema,
        Schema::Load(pool.schema(), pool.type().substr(kProtoPrefix.size()), type.max_value_bytes));
  } else if (!pool.schema().empty()) {
    return Error(Reason::kInvalidRequest, "only proto pools have a schema");
  }
  return type;
}

std::string PoolType::Name() const {
  return kind == Kind::kFixed   ? Concat(kFixedPrefix, record_bytes)
         : kind == Kind::kProto ? Concat(kProtoPrefix, schema->message().full_name())
         : kind == Kind::kJson  ? "json"
                                : "bytes";
}

bool PoolType::CanHoldReferences() const {
  return schema ? ReachesRef(schema->message()) : kind == Kind::kJson || !ref_offsets.empty();
}

absl::StatusOr<std::string> PoolType::ToJson(std::string_view value) const {
  if (schema) return schema->ToJson(value);
  if (value.size() == record_bytes) return RecordToJson(*layout, value);
  return Error(Reason::kInvalidValue, "the value is not a ", Name(), " record");
}

absl::StatusOr<std::string> PoolType::FromJson(std::string_view text) const {
  return schema ? schema->FromJson(text) : RecordFromJson(*layout, text);
}

absl::Status PoolType::CheckFields(std::string_view expected) const {
  if (expected.empty() || !layout || layout->shape() == expected) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto declared, RecordLayout::Parse(expected));
  return layout->CheckSameAs(*declared);
}

void PoolType::TakeIndexes(const v1::Pool& pool) {
  indexes = pool.indexes();
  keep_created = pool.keep_created();
  for (v1::Index& index : indexes) {
    index = Normalized(std::move(index));
    keep_created |= std::ranges::count(index.fields(), "_created") > 0;
  }
}

bool PoolType::HasSameIndexes(const PoolType& other) const {
  return keep_created == other.keep_created &&
         std::ranges::equal(indexes, other.indexes, SameIndex);
}

void PoolType::Describe(v1::Pool& pool) const {
  pool.set_type(Name());
  pool.set_fields(layout ? layout->text() : "");
  pool.set_version(version);
  *pool.mutable_field_changes() = field_changes;
  pool.set_original_fields(original_fields);
  *pool.mutable_indexes() = indexes;
  pool.set_keep_created(keep_created);
  pool.set_on_destroy(on_destroy);
  pool.mutable_ref_offsets()->Assign(ref_offsets.begin(), ref_offsets.end());
  pool.set_max_value_bytes(max_value_bytes == limits::kValueBytes ? 0 : max_value_bytes);
}

absl::Status PoolType::CheckSize(size_t value_bytes) const {
  if (value_bytes <= max_value_bytes) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "the value is ", value_bytes, " bytes long; the limit is ",
               max_value_bytes,
               max_value_bytes < limits::kLargestValueBytes
                   ? ", unless the pool has a higher max_value_bytes"
                   : "");
}

absl::StatusOr<std::string> PoolType::Retargeted(std::string_view value, Retarget retarget) const {
  if (kind == Kind::kProto) return schema->Retargeted(value, on_destroy, retarget);
  if (kind == Kind::kJson) return RetargetedDocument(value, on_destroy, retarget);
  std::string record(value);
  for (const uint32_t offset : ref_offsets) {
    const AnyHandle old = HandleAtOffset(record, offset);
    const uint64_t bits = old ? retarget({old, on_destroy}).bits() : 0;
    std::memcpy(record.data() + offset, &bits, sizeof(bits));
  }
  return record;
}

v1::Index Normalized(v1::Index index) {
  index.DiscardUnknownFields();
  if (index.kind() == v1::Index::KIND_UNSPECIFIED) index.set_kind(v1::Index::KIND_ORDERED);
  return index;
}

bool SameIndex(const v1::Index& a, const v1::Index& b) {
  return a.name() == b.name() && a.kind() == b.kind() && std::ranges::equal(a.fields(), b.fields());
}

std::string IndexKindName(v1::Index::Kind kind) {
  return kind == v1::Index::KIND_UNIQUE    ? "unique"
         : kind == v1::Index::KIND_SPATIAL ? "spatial"
                                           : "ordered";
}

absl::StatusOr<v1::Index::Kind> ParseIndexKind(std::string_view name) {
  for (const auto kind :
       {v1::Index::KIND_ORDERED, v1::Index::KIND_UNIQUE, v1::Index::KIND_SPATIAL}) {
    if (name == IndexKindName(kind)) return kind;
  }
  return Error(Reason::kInvalidRequest, "an index is ordered, unique or spatial, not ",
               Quote(name));
}

std::string PolicyName(v1::OnDestroy policy) {
  const std::string& name = v1::OnDestroy_Name(std::max(policy, v1::ON_DESTROY_WEAK));
  return absl::AsciiStrToLower(name.substr(std::min(name.size(), kPolicyPrefix.size())));
}

absl::StatusOr<v1::OnDestroy> ParsePolicy(std::string_view name) {
  for (int policy = v1::ON_DESTROY_WEAK; policy <= v1::OnDestroy_MAX; ++policy) {
    if (PolicyName(static_cast<v1::OnDestroy>(policy)) == name)
      return static_cast<v1::OnDestroy>(policy);
  }
  return Error(Reason::kInvalidRequest, Quote(name), " is not weak, restrict, cascade or clear");
}

AnyHandle HandleAtOffset(std::string_view record, uint32_t offset) {
  uint64_t bits = 0;
  std::memcpy(&bits, record.data() + offset, sizeof(bits));
  return AnyHandle::FromBits(bits);
}

}  // namespace slotstore::internal
