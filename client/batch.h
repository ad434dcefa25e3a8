#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/value.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore {

struct PoolSpec {
  std::string name;
  std::string type;           // "bytes", "json", FixedType<T>(), or "proto:" and a message's name
  uint32_t max_objects = 0;   // 0 lets the pool grow
  std::optional<uint8_t> id;  // chosen by the server if absent
  // What happens to the pool's objects when something that they refer to is destroyed.
  v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK;
  std::vector<uint32_t> ref_offsets;  // of a fixed record's handles, as from offsetof
  std::string schema;                 // of a proto pool: an encoded FileDescriptorSet
  // For a bytes or proto pool: the size of the largest value that it takes, up to
  // limits::kLargestValueBytes. 0 is limits::kValueBytes.
  uint32_t max_value_bytes = 0;
};

PoolSpec ProtoPool(std::string name, const google::protobuf::Descriptor& message,
                   v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK);
template <ProtoMessage T>
PoolSpec ProtoPool(std::string name, v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK) {
  return ProtoPool(std::move(name), *T::descriptor(), on_destroy);
}

struct CreateOptions {
  AnyHandle handle;       // exactly this handle; null takes the lowest free slot
  std::string_view name;  // unique in the world; empty for none
  bool json = false;      // the value for a proto pool is given as JSON
  uint32_t zone = 0;      // 0 is none: every mirror of the pool has the object
  uint64_t owner = 0;     // the id of the session that alone may write it; 0 lets anyone
  // When its owner's session ends it is destroyed. Otherwise it stays, without an owner.
  bool destroy_with_owner = false;
  std::chrono::milliseconds ttl{0};  // it is destroyed after this long; 0 lets it live
};

// Sets those that are present. Each means what it does in CreateOptions.
struct AttributeChange {
  std::optional<uint32_t> zone;
  std::optional<uint64_t> owner;
  std::optional<bool> destroy_with_owner;
  std::optional<std::chrono::milliseconds> ttl;
};

using Number = std::variant<int64_t, double>;

// A number inside a fixed record.
struct NumberField {
  uint32_t offset = 0;
  v1::NumberType type = v1::NUMBER_TYPE_UNSPECIFIED;
};

// A sum past either bound fails with OUT_OF_BOUNDS, or with `clamp` stops there.
struct Bounds {
  std::optional<Number> min;
  std::optional<Number> max;
  bool clamp = false;
};

// The field that a member is, as in FieldOf(&Player::gold).
template <FixedRecord T, typename Member>
  requires std::is_arithmetic_v<Member>
NumberField FieldOf(Member T::* member) {
  static_assert(sizeof(Member) <= 8);
  const auto record = std::bit_cast<T>(std::array<char, sizeof(T)>{});
  const auto offset =
      reinterpret_cast<const char*>(&(record.*member)) - reinterpret_cast<const char*>(&record);
  // The integer types come in pairs of signed and unsigned, by size.
  const int integer = v1::NUMBER_TYPE_INT8 + 2 * std::countr_zero(sizeof(Member)) +
                      (std::is_unsigned_v<Member> ? 1 : 0);
  return {static_cast<uint32_t>(offset), std::is_integral_v<Member>
                                             ? static_cast<v1::NumberType>(integer)
                                         : sizeof(Member) == 4 ? v1::NUMBER_TYPE_FLOAT
                                                               : v1::NUMBER_TYPE_DOUBLE};
}

struct UpdateOptions {
  // For a proto pool: only the fields at these paths, such as "stats.hp", are replaced.
  std::vector<std::string> field_mask;
  bool json = false;  // the value for a proto pool is given as JSON
};

// Writes that happen together, as one revision, or not at all. They run in the order given, and
// each sees those before it. Everything passed in is copied.
class Batch {
 public:
  // These return the place of their first handle in CommitResult::handles.
  size_t Create(std::string_view pool, std::string_view value, const CreateOptions& options = {});
  template <Storable T>
  size_t Create(std::string_view pool, const T& value, const CreateOptions& options = {}) {
    return Create(pool, internal::Encode(value), options);
  }
  // In adjacent slots, so that the objects form a Range. `values` is a container of values.
  template <typename Values>
  size_t CreateRange(std::string_view pool, const Values& values) {
    const size_t first = BeginRange(pool);
    for (const auto& value : values) {
      if constexpr (Storable<std::decay_t<decltype(value)>>) {
        AddToRange(internal::Encode(value));
      } else {
        AddToRange(value);
      }
    }
    return first;
  }
  // Handles to create objects under in a later batch. With `range`, adjacent ones.
  size_t Reserve(std::string_view pool, uint32_t count, bool range = false);

  Batch& Update(Target target, std::string_view value, const UpdateOptions& options = {});
  template <Storable T>
  Batch& Update(Handle<T> handle, const std::type_identity_t<T>& value,
                const UpdateOptions& options = {}) {
    return Update(Target(handle), internal::Encode(value), options);
  }
  // For json pools: a JSON Patch (RFC 6902), or a JSON Merge Patch (RFC 7396).
  Batch& Patch(Target target, std::string_view patch) {
    return AddPatch(target, patch, v1::PATCH_FORMAT_JSON_PATCH);
  }
  Batch& MergePatch(Target target, std::string_view patch) {
    return AddPatch(target, patch, v1::PATCH_FORMAT_MERGE_PATCH);
  }

  // Adds to a number inside an object, whatever it is by then, so there is nothing to retry. These
  // return the place of the sum in CommitResult::sums.
  template <FixedRecord T, typename Member>
  size_t Add(Handle<T> handle, Member T::* member, Number amount, const Bounds& bounds = {}) {
    return Add(handle, FieldOf(member), amount, bounds);
  }
  size_t Add(Target target, NumberField field, Number amount, const Bounds& bounds = {});
  // For json and proto pools, at a JSON Pointer such as "/stats/hp".
  size_t Add(Target target, std::string_view pointer, Number amount, const Bounds& bounds = {});

  // Moves an object to a zone, hands it over or claims it, or gives it a time to live.
  Batch& Set(Target target, const AttributeChange& change);

  Batch& Destroy(Target target);
  template <typename T>
  Batch& Destroy(Range<T> range) {
    return DestroyRange(range.first, range.count);
  }
  // Gives up a reserved handle.
  Batch& Release(AnyHandle handle);

  Batch& CreatePool(const PoolSpec& pool);
  // Gives the proto pool of this name the spec's schema and type, and its max_value_bytes unless
  // that is 0.
  Batch& UpgradePool(const PoolSpec& pool);
  Batch& ClearPool(std::string_view pool);
  Batch& DropPool(std::string_view pool);

  // Guards, checked against the world as it is before the batch. Revision 0 asks only that the
  // object exists.
  Batch& Require(Target target, uint64_t revision);
  Batch& RequireWorldRevision(uint64_t revision);

  bool empty() const { return request_.operations().empty(); }

 private:
  friend class Client;

  // The last operation if it is of this kind, and otherwise null.
  v1::Operation* Last(v1::Operation::KindCase kind);
  // Text that protobuf would refuse to send is kept out, and fails the commit instead.
  std::string Checked(std::string_view what, std::string_view name);
  void AddTarget(Target target, v1::Targets& targets);
  void Describe(const PoolSpec& pool, v1::Pool& message);
  size_t BeginRange(std::string_view pool);
  void AddToRange(std::string_view value);
  v1::AddToField& BeginAdd(Target target, Number amount, const Bounds& bounds);
  Batch& DestroyRange(AnyHandle first, uint32_t count);
  Batch& AddPatch(Target target, std::string_view patch, v1::PatchFormat format);

  v1::CommitRequest request_;
  size_t creates_ = 0;
  size_t adds_ = 0;
  absl::Status problem_;
};

struct CommitResult {
  uint64_t revision = 0;
  std::vector<AnyHandle> handles;  // of the created objects and the reserved slots
  std::vector<uint8_t> pool_ids;   // of the created pools
  std::vector<Number> sums;        // of the adds: an integer or a real, as the field is
};

}  // namespace slotstore
