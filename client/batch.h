// Building a batch of writes for Client::Commit, and the options of those writes.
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

#include "slotstore/client/query.h"
#include "slotstore/client/value.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore {

namespace internal {
class RecordPusher;
}  // namespace internal

// Describes a pool to create, upgrade or migrate.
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
  // For a fixed pool: its fields, such as "x:f32,hp:i32=100". With them, `type` and `ref_offsets`
  // may stay empty.
  std::string fields;
  uint32_t version = 0;  // of what the values mean, as in Migration
  std::vector<IndexSpec> indexes;
  // Each object remembers the revision that created it, which queries know as `_created`. An index
  // on `_created` turns this on too.
  bool keep_created = false;
};

// Returns the spec of a pool of the struct T, with the fields that SLOTSTORE_FIELDS declared for
// it. It does not create the pool.
template <FixedRecord T>
  requires HasFields<T>
PoolSpec FixedPool(std::string name, v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK) {
  PoolSpec pool{.type = FixedType<T>(), .on_destroy = on_destroy, .fields = FieldsOf<T>()};
  pool.name.swap(name);
  return pool;
}

// These return the spec of a pool of one protobuf message. Its schema is a copy of the message's
// file and of all that the file imports. They do not create the pool.
PoolSpec ProtoPool(std::string name, const google::protobuf::Descriptor& message,
                   v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK);
template <ProtoMessage T>
PoolSpec ProtoPool(std::string name, v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK) {
  return ProtoPool(std::move(name), *T::descriptor(), on_destroy);
}

// How to create an object. It does not copy `name` and `player`, which must last until the call
// that takes the options returns.
struct CreateOptions {
  AnyHandle handle;       // exactly this handle; null takes the lowest free slot
  std::string_view name;  // unique in the world; empty for none
  bool json = false;      // the value for a proto pool is given as JSON
  uint32_t zone = 0;      // 0 is none: every mirror of the pool has the object
  uint64_t owner = 0;     // the id of the session that alone may write it; 0 lets anyone
  // When its owner's session ends it is destroyed. Otherwise it stays, without an owner.
  bool destroy_with_owner = false;
  std::chrono::milliseconds ttl{0};  // it is destroyed after this long; 0 lets it live
  bool record_json = false;          // the value for a fixed pool with fields is given as JSON
  // The player whose object it is. A player leaves this empty, and what it creates is its own.
  std::string_view player;
};

// The attributes for Batch::Set to change. Those that are absent stay as they are. Each means what
// it does in CreateOptions, and a `ttl` counts from the commit.
struct AttributeChange {
  std::optional<uint32_t> zone;
  std::optional<uint64_t> owner;
  std::optional<bool> destroy_with_owner;
  std::optional<std::chrono::milliseconds> ttl;
  std::optional<std::string> player;
};

// An amount, bound or sum of Batch::Add.
using Number = std::variant<int64_t, double>;

// A number inside a fixed record.
struct NumberField {
  uint32_t offset = 0;
  v1::NumberType type = v1::NUMBER_TYPE_UNSPECIFIED;
};

// The bounds of Batch::Add. A sum past either one fails with OUT_OF_BOUNDS or, with `clamp`, stops
// there.
struct Bounds {
  std::optional<Number> min;
  std::optional<Number> max;
  bool clamp = false;
  // A missing member of a JSON object, or entry of a proto's map, starts from 0, and the objects
  // and entries around it are created.
  bool create = false;
};

// Returns the offset and type of a struct's numeric member, as in FieldOf(&Player::gold).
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
  bool json = false;         // the value for a proto pool is given as JSON
  bool record_json = false;  // the same for a fixed pool with fields
};

// Who gets an event, among the watchers of its topic.
struct EmitOptions {
  uint32_t zone = 0;        // only those that follow this zone; 0 is all
  uint64_t to_session = 0;  // only those that name this session; 0 is all
};

// What players may do in a pool, and with the events of a topic: conditions such as
// "_player == auth.sub", which docs/guides/players.md explains. Without a rule they may do nothing.
// A rule that is absent here stays as it is, and an empty one is removed.
struct PoolRules {
  std::optional<std::string> read;
  std::optional<std::string> create;
  std::optional<std::string> update;
  std::optional<std::string> destroy;
  std::optional<std::string> history;  // which objects it sees in the past, if `read` holds too
};
struct TopicRules {
  std::optional<std::string> emit;
  std::optional<std::string> receive;
};

// Writes that happen together, as one revision, or not at all. They run in the order given, and
// each sees those before it. References are checked, and their policies applied, after the last
// one.
//
// A batch only records the writes, and copies everything that is passed in. Its methods report no
// errors: "fails" below means that Client::Commit fails, and applies nothing. Those that return a
// Batch& return this batch, so that calls can be chained. One thread at a time may use a batch.
//
// Besides the errors that each write lists, and those of any Client call:
//
//   - A Target fails with STALE_HANDLE if its object is gone, with INVALID_HANDLE if its handle is
//     null or never had an object, and with NAME_NOT_FOUND if no object has its name.
//   - A pool's name fails with POOL_NOT_FOUND if the world has no such pool.
//   - A write fails with NOT_OWNER if another session owns the object or the reserved handle.
//   - A value fails with INVALID_VALUE if it has the wrong size, is not JSON or is not the pool's
//     message, and with LIMIT_EXCEEDED if it is larger or deeper than the pool allows.
//   - A value fails with STALE_HANDLE or INVALID_HANDLE if it has a reference to an object that is
//     not alive, unless that reference is weak.
//   - A struct that declares its fields fails with WRONG_TYPE, naming one, if its pool has others.
//   - The batch fails with DUPLICATE_KEY if, at its end, two objects have the same key in a unique
//     index.
class Batch {
 public:
  // These create an object in `pool`, and return the position that its handle will have in
  // CommitResult::handles.
  //
  // They fail with POOL_FULL if the pool is at its cap, with NAME_IN_USE if the name is taken, and
  // with SESSION_ENDED if the owner is not an open session. With CreateOptions::handle they fail
  // with HANDLE_IN_USE if the slot is taken, with STALE_HANDLE if it has passed that generation,
  // and with WRONG_POOL if the handle has another pool's id.
  size_t Create(std::string_view pool, std::string_view value, const CreateOptions& options = {});
  template <Storable T>
  size_t Create(std::string_view pool, const T& value, const CreateOptions& options = {}) {
    return AddCreate(pool, internal::Encode(value), options, internal::ShapeOf<T>());
  }

  // These find the object that has CreateOptions::name, or else create it, and return the position
  // that its handle will have in CommitResult::handles. Either way it then belongs to the session
  // that commits the batch. An object that exists keeps its value, zone and time to live.
  //
  // They fail as Create does, with INVALID_REQUEST without a name or a session, with NOT_OWNER if
  // another session owns the object, and with WRONG_POOL if it is in another pool.
  size_t Claim(std::string_view pool, std::string_view value, const CreateOptions& options) {
    return AddClaim(pool, value, options, {});
  }
  template <Storable T>
  size_t Claim(std::string_view pool, const T& value, const CreateOptions& options) {
    return AddClaim(pool, internal::Encode(value), options, internal::ShapeOf<T>());
  }

  // Creates an object for each element of the container `values`, in adjacent slots, so that they
  // form a Range. Returns the position of the first handle in CommitResult::handles. Fails with
  // INVALID_REQUEST if there are no values, with LIMIT_EXCEEDED if there are more than
  // limits::kRangeObjects, and with POOL_FULL if the pool lacks the room.
  template <typename Values>
  size_t CreateRange(std::string_view pool, const Values& values) {
    const size_t first =
        BeginRange(pool, internal::ShapeOf<std::decay_t<decltype(*std::begin(values))>>());
    for (const auto& value : values) {
      if constexpr (Storable<std::decay_t<decltype(value)>>) {
        AddToRange(internal::Encode(value));
      } else {
        AddToRange(value);
      }
    }
    return first;
  }

  // Reserves `count` handles to create objects under in a later batch, as Client::Reserve does.
  // Returns the position of the first in CommitResult::handles. With `range` they are adjacent, and
  // `count` is limited as for CreateRange. Fails with POOL_FULL if the pool lacks the room, and
  // with LIMIT_EXCEEDED if the batch reserves more than limits::kBatchReservations.
  size_t Reserve(std::string_view pool, uint32_t count, bool range = false);

  // These replace an object's value, or with UpdateOptions::field_mask only some of its fields. A
  // mask fails with WRONG_TYPE unless the object is in a proto pool, and with INVALID_REQUEST if a
  // path is not a field.
  Batch& Update(Target target, std::string_view value, const UpdateOptions& options = {});
  template <Storable T>
  Batch& Update(Handle<T> handle, const std::type_identity_t<T>& value,
                const UpdateOptions& options = {}) {
    return AddUpdate(handle, internal::Encode(value), options, internal::ShapeOf<T>());
  }

  // Applies a JSON Patch (RFC 6902) to a document, or to the JSON of a record with fields. Fails
  // with WRONG_TYPE for any other object, with INVALID_PATCH or INVALID_POINTER if the patch is
  // malformed, with POINTER_NOT_FOUND if a path leads nowhere, and with PATCH_TEST_FAILED if a
  // `test` does not hold.
  Batch& Patch(Target target, std::string_view patch) {
    return AddPatch(target, patch, v1::PATCH_FORMAT_JSON_PATCH);
  }

  // Applies a JSON Merge Patch (RFC 7396) in the same way. Fails with WRONG_TYPE as Patch does, and
  // with INVALID_PATCH if the patch is not JSON.
  Batch& MergePatch(Target target, std::string_view patch) {
    return AddPatch(target, patch, v1::PATCH_FORMAT_MERGE_PATCH);
  }

  // These add `amount` to a number inside a fixed record, and return the position that the sum will
  // have in CommitResult::sums. The server adds to whatever the number is by then, so two writers
  // need no guard and no retry.
  //
  // They fail with OUT_OF_BOUNDS if the sum would pass a bound or what the field can hold, unless
  // Bounds::clamp is set. They fail with WRONG_TYPE if the object is not a fixed record, or if an
  // integer field is given a double, and with INVALID_VALUE if the field is not finite. They fail
  // with INVALID_REQUEST if the field overlaps a reference or the record's end, if the amount is
  // not finite, or if no number lies between the bounds.
  template <FixedRecord T, typename Member>
  size_t Add(Handle<T> handle, Member T::* member, Number amount, const Bounds& bounds = {}) {
    const size_t position = Add(handle, FieldOf(member), amount, bounds);
    Last(v1::Operation::kAdd)
        ->mutable_add()
        ->mutable_expected_fields()
        ->assign(internal::ShapeOf<T>());
    return position;
  }
  size_t Add(Target target, NumberField field, Number amount, const Bounds& bounds = {});

  // Adds to the number at a JSON Pointer, such as "/stats/hp", in an object of a json or proto
  // pool, or of one with fields. It returns and treats the amount and bounds as the forms above do.
  // Fails with INVALID_POINTER if the pointer is malformed, with POINTER_NOT_FOUND if nothing is
  // there, and with WRONG_TYPE if that is not a number or the pool is of another kind.
  size_t Add(Target target, std::string_view pointer, Number amount, const Bounds& bounds = {});

  // Changes an object's attributes: moves it to a zone, hands it to a session, or gives it a time
  // to live. Anyone may claim an object that has no owner. Fails with SESSION_ENDED if the new
  // owner is not an open session, and with LIMIT_EXCEEDED if the time to live is negative or above
  // limits::kLongestTtlMs.
  Batch& Set(Target target, const AttributeChange& change);

  // Gives an object another name, or with an empty one takes its name away. Fails with NAME_IN_USE
  // if another object has the name.
  Batch& Rename(Target target, std::string_view name);

  // Destroys an object, which makes its handle stale and frees its name. Objects that refer to it
  // are treated as their on_destroy policy says. Fails with STILL_REFERENCED if a `restrict`
  // reference to it remains at the end of the batch.
  Batch& Destroy(Target target);

  // Destroys each object of a range in the same way, so all of them must be alive. Fails with
  // INVALID_REQUEST if the range is empty, and with LIMIT_EXCEEDED if it is longer than
  // limits::kRangeObjects.
  template <typename T>
  Batch& Destroy(Range<T> range) {
    return DestroyRange(range.first, range.count);
  }

  // Destroys the objects that the query finds at this point of the batch, and returns the position
  // that their number will have in CommitResult::destroyed_counts. Fails as query.h says, and as
  // destroying one of them would. The world waits for the search, so without an index a very large
  // pool can fail with LIMIT_EXCEEDED.
  size_t Destroy(const Query& query);

  // Sends a transient message to the mirrors and watches that follow `topic`, if the batch commits.
  // It is not stored. Fails with LIMIT_EXCEEDED above limits::kEventBytes, limits::kBatchEvents or
  // limits::kBatchEventBytes.
  Batch& Emit(std::string_view topic, std::string_view value, const EmitOptions& options = {});

  // Gives up a reserved handle, which is stale from then on. Fails with HANDLE_IN_USE if an object
  // has been created under it, and with STALE_HANDLE or INVALID_HANDLE if it is not reserved.
  Batch& Release(AnyHandle handle);

  // Creates an empty pool, whose id will be in CommitResult::pool_ids. Fails with POOL_EXISTS if
  // its name or id is taken, with INVALID_REQUEST if the type is unknown or an option does not suit
  // it, with INVALID_SCHEMA if the schema is malformed or lacks the message, and with
  // LIMIT_EXCEEDED if no id is left.
  Batch& CreatePool(const PoolSpec& pool);

  // Gives the proto pool of this name the spec's schema and type, and its max_value_bytes unless
  // that is 0. The rest of the spec is ignored. Fails with WRONG_TYPE unless both are proto pools,
  // with INVALID_SCHEMA as CreatePool does, and with INCOMPATIBLE_SCHEMA if the stored values would
  // be misread or no longer fit. It rewrites no value; Client::MigratePool does.
  Batch& UpgradePool(const PoolSpec& pool);

  // Destroys every object of a pool, and keeps the pool. Fails with STILL_REFERENCED as Destroy
  // does, and with NOT_OWNER if another session owns anything in the pool.
  Batch& ClearPool(std::string_view pool);

  // Destroys a pool and its objects, whose handles stay stale even if its id is used again. Fails
  // as ClearPool does.
  Batch& DropPool(std::string_view pool);

  // These are as Client::CreateIndex and Client::DropIndex, except that the world waits while the
  // index is built.
  Batch& CreateIndex(std::string_view pool, const IndexSpec& index);
  Batch& DropIndex(std::string_view pool, std::string_view name);

  // These set the rules for players, and need `admin` on the pool or topic. They fail with
  // INVALID_EXPRESSION, naming the rule and the column, if one is malformed or does not suit the
  // pool as the batch leaves it.
  Batch& SetPoolRules(std::string_view pool, const PoolRules& rules);
  Batch& SetTopicRules(std::string_view topic, const TopicRules& rules);

  // Makes the batch fail with GUARD_FAILED unless `condition` is true of the object, as in
  // Check(buyer, "gold >= params.price", {{"price", 30}}). Like a write, it sees the writes before
  // it. A condition that cannot be evaluated fails in the same way, and a malformed one as query.h
  // says.
  Batch& Check(Target target, std::string_view condition, const std::vector<Param>& params = {});

  // Makes the batch fail with REVISION_MISMATCH unless the object's last change was at `revision`.
  // A revision of 0 asks only that the object exists. It is checked against the world as it was
  // before the batch, wherever the call stands among the writes.
  Batch& Require(Target target, uint64_t revision);

  // Makes the batch fail with REVISION_MISMATCH unless the world is at exactly `revision` before
  // it. A second call replaces the first.
  Batch& RequireWorldRevision(uint64_t revision);

  // Returns whether the batch has no writes. Require and RequireWorldRevision do not count.
  bool empty() const { return request_.operations().empty(); }

 private:
  friend class Client;
  friend class internal::RecordPusher;

  // The last operation if it is of this kind, and otherwise null.
  v1::Operation* Last(v1::Operation::KindCase kind);
  // Text that protobuf would refuse to send is kept out, and fails the commit instead.
  std::string Checked(std::string_view what, std::string_view name);
  void AddTarget(Target target, v1::Targets& targets);
  void Describe(const PoolSpec& pool, v1::Pool& message);
  void Describe(const IndexSpec& index, v1::Index& message);
  std::string CheckedRule(const std::string& text);
  // `fields` are those of the value's struct, or empty.
  size_t AddCreate(std::string_view pool, std::string_view value, const CreateOptions& options,
                   std::string_view fields);
  size_t AddClaim(std::string_view pool, std::string_view value, const CreateOptions& options,
                  std::string_view fields);
  Batch& AddUpdate(Target target, std::string_view value, const UpdateOptions& options,
                   std::string_view fields);
  size_t BeginRange(std::string_view pool, std::string_view fields);
  void AddToRange(std::string_view value);
  v1::AddToField& BeginAdd(Target target, Number amount, const Bounds& bounds);
  Batch& DestroyRange(AnyHandle first, uint32_t count);
  Batch& AddPatch(Target target, std::string_view patch, v1::PatchFormat format);

  v1::CommitRequest request_;
  size_t creates_ = 0;
  size_t adds_ = 0;
  size_t queries_ = 0;
  absl::Status problem_;
};

// What a committed batch did. Each list is in the order of the calls on the Batch. A batch that
// changes nothing makes no new revision, and reports the world's current one.
struct CommitResult {
  uint64_t revision = 0;
  std::vector<AnyHandle> handles;    // of the created and claimed objects and the reserved slots
  std::vector<uint8_t> pool_ids;     // of the created pools
  std::vector<Number> sums;          // of the adds: an integer or a real, as the field is
  std::vector<bool> claims_created;  // of the claims: whether each created its object
  std::vector<uint64_t> destroyed_counts;  // of the queries: how many objects each found
};

}  // namespace slotstore
