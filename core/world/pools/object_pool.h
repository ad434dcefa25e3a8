#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/pool/slot_table.h"
#include "slotstore/core/world/indexes/index_set.h"
#include "slotstore/core/world/pools/attribute_table.h"
#include "slotstore/core/world/pools/derived_state.h"
#include "slotstore/core/world/pools/document_store.h"
#include "slotstore/core/world/pools/value_store.h"
#include "slotstore/core/world/schema/pool_type.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"
#include "slotstore/v1/pools.pb.h"

namespace slotstore::internal {

// An object as it was at one revision, apart from its pool.
struct ObjectCopy {
  size_t memory_bytes() const {
    return sizeof(*this) + value.size() + name.size() + attributes.player.size();
  }

  uint64_t revision = 0;
  std::string value;
  std::string name;
  Attributes attributes;
};

// One pool of a world, typed at run time: each object's value, revision and name.
// A `cell` argument is what slots().Find gave for a live handle.
class ObjectPool {
 public:
  // Told before a slot changes, while its old state can still be read.
  class Observer {
   public:
    virtual ~Observer() = default;
    // Returns false to hear no more.
    virtual bool BeforeChange(const ObjectPool& pool, uint32_t index) = 0;
  };

  // `pool` has its id, and `type` is parsed from it.
  ObjectPool(const v1::Pool& pool, PoolType type, uint32_t first_generation, CopyKind copy_kind);
  ObjectPool(const ObjectPool&) = delete;
  // A new pool like this one, in which all of this one's handles are stale.
  std::shared_ptr<ObjectPool> Emptied() const;

  // Sets `converted` to an object's value for another type.
  using Converter = absl::FunctionRef<absl::Status(std::string_view value, std::string& converted)>;
  // A new pool with this one's id, slots, names and attributes, and the values that `convert`
  // gives, in index order. The objects get `revision`, unless that is 0. An error names the
  // object, and is LIMIT_EXCEEDED as soon as the pool takes more than `max_bytes`.
  absl::StatusOr<std::shared_ptr<ObjectPool>> Converted(const v1::Pool& pool, PoolType type,
                                                        Converter convert, uint64_t revision,
                                                        size_t max_bytes) const;

  // Without the schema.
  const v1::Pool& description() const { return description_; }
  v1::Pool DescriptionWithSchema() const;
  const PoolType& type() const { return type_; }
  uint8_t id() const { return slots_.options().id; }
  const SlotTable& slots() const { return slots_; }
  const ValueStore& values() const { return *values_; }
  // Null unless this is a json pool.
  const DocumentStore* documents() const { return documents_; }
  const Links& links() const { return derived_.links(); }
  const AttributeTable& attributes() const { return attributes_; }
  const IndexSet& indexes() const { return indexes_; }
  PoolStats stats() const;
  // For one of its objects: WRONG_POOL unless `expected` is its name, or empty.
  absl::Status CheckIsExpected(std::string_view expected, AnyHandle handle) const;

  // The generation that a slot issues once it is free. After a rollback that can be well above its
  // object's.
  uint32_t GenerationAfter(uint32_t index) const;
  bool HasSkipAt(uint32_t index) const { return !skips_.empty() && skips_.contains(index); }
  // The lowest generation above all that were ever issued here.
  uint32_t UnissuedGeneration() const;

  // In index order.
  template <typename Visit>
  void ForEachHandle(Visit visit) const {
    for (uint32_t index = slots_.NextLive(0); index != SlotTable::kEnd;
         index = slots_.NextLive(index + 1)) {
      visit(slots_.HandleAt(index));
    }
  }
  uint64_t RevisionOf(const std::byte* cell) const {
    uint64_t revision = 0;
    std::memcpy(&revision, cell + revision_offset_, sizeof(revision));
    return revision;
  }
  void AppendValueTo(const std::byte* cell, v1::Values& column) const {
    std::string& data = *column.mutable_data();
    const size_t before = data.size();
    values_->AppendTo(cell, data);
    column.add_lengths(static_cast<uint32_t>(data.size() - before));
  }
  // What fields read. It lasts until the pool changes.
  ObjectView ViewOf(AnyHandle handle, const std::byte* cell, bool with_attributes) const {
    ObjectView view{.handle = handle, .revision = RevisionOf(cell)};
    if (documents_ != nullptr) {
      view.document = documents_->Document(cell);
    } else {
      view.bytes = values_->View(cell);
    }
    if (!with_attributes) return view;
    view.name = NameAt(handle.index());
    if (const AttributeTable::Row* row = attributes_.Find(handle.index())) {
      view.player = row->player_id();
      view.zone = row->zone;
      view.owner = row->owner;
      view.created = row->created;
    }
    return view;
  }
  // For a live object.
  ObjectCopy CopyOf(AnyHandle handle) const;
  // Adds a live object, whole, with the attributes given.
  void AppendObjectTo(AnyHandle handle, const Attributes& attributes,
                      v1::ObjectsCreated& objects) const;
  // Empty if the object has none.
  std::string_view NameAt(uint32_t index) const;
  const absl::flat_hash_map<uint32_t, std::string>& names() const { return names_; }

  // For a json pool, as ReferencePlaces::ClearingPatch. Nothing for any other.
  std::optional<std::string> ClearingPatch(AnyHandle referrer,
                                           std::span<const AnyHandle> targets) const;

  // Has a json pool give up early on writes that would grow it by more than this from now on.
  void LimitGrowth(size_t bytes) {
    if (documents_ != nullptr) documents_->LimitGrowth(bytes);
  }
  // The slot is free or reserved. The caller has checked the handle and the name.
  absl::Status Create(AnyHandle handle, std::string_view value, uint64_t revision,
                      std::string_view name);
  absl::Status Update(AnyHandle handle, std::byte* cell, std::string_view value, uint64_t revision);
  // `saved` is as for DocumentStore::Patch.
  absl::Status Patch(AnyHandle handle, std::byte* cell, v1::PatchFormat format,
                     std::string_view patch, uint64_t revision, SavedValues* saved);
  // The references that the last of those three wrote.
  const References& written_references() const { return found_; }
  // For a live or reserved slot. Vacate takes them away.
  void SetAttributes(uint32_t index, const Attributes& attributes);
  // For a live object. The caller has checked the name; empty is none.
  void Rename(uint32_t index, std::string_view name);
  // Gives a live object another revision, and leaves its value.
  void Touch(AnyHandle handle, uint64_t revision);
  // Puts the newest saved value back under `handle`, which may have been destroyed since.
  void Restore(AnyHandle handle, std::string_view bytes, SavedValues& saved, uint64_t revision,
               std::string_view name);
  // Destroys the slot's object, if there is one, and has the slot issue `generation` next.
  void Vacate(uint32_t index, uint32_t generation);
  void Reserve(AnyHandle handle);
  // Makes sure that a slot, or with RaiseAll every slot, issues no generation below this one again.
  // An object stays; a reservation below it does not.
  void Raise(uint32_t index, uint32_t generation);
  void RaiseAll(uint32_t generation) { slots_.RaiseFirstGeneration(generation); }
  // Gives a proto pool the type with another schema, unless a stored value does not fit that.
  absl::Status Upgrade(PoolType next);

  // Takes the indexes and `keep_created` of `next`, which has been checked. A new index is not
  // ready until it has been built, unless it was prepared.
  void SetIndexes(const PoolType& next);
  // Keeps an index in step before it is declared, and stops doing so.
  void PrepareIndex(std::shared_ptr<Index> index) { indexes_.Prepare(std::move(index)); }
  void AbandonIndex(const Index& index) { indexes_.Abandon(index); }
  // Adds up to so many more objects to one of the pool's indexes.
  void BuildIndex(Index& index, size_t objects = SIZE_MAX) const;
  // Makes all of the declared ones ready.
  void BuildIndexes() const {
    while (Index* index = indexes_.FirstUnbuilt()) BuildIndex(*index);
  }
  // Builds the unique indexes to their end, and fails with DUPLICATE_KEY if one is violated.
  absl::Status CheckUniqueKeys() const;

  void AddObserver(std::shared_ptr<Observer> observer);

  bool wasteful() const { return slots_.wasteful() || values_->wasteful(); }
  // A pass over the pool, in steps that each move a bounded number of bytes.
  void BeginCompaction(Compaction level);
  // Returns whether the pass has more steps.
  bool CompactStep();

 private:
  // Spans a change to one slot. It tells the observers before, and keeps the indexes in step.
  class SlotChange {
   public:
    SlotChange(ObjectPool& pool, uint32_t index) : pool_(pool), index_(index) {
      pool.Announce(index);
      if (!pool.indexes_.empty()) pool.ShowToIndexes(index, &IndexSet::BeforeChange);
    }
    SlotChange(const SlotChange&) = delete;
    ~SlotChange() {
      if (!pool_.indexes_.empty()) pool_.ShowToIndexes(index_, &IndexSet::AfterChange);
    }

   private:
    ObjectPool& pool_;
    const uint32_t index_;
  };

  void ShowToIndexes(uint32_t index, void (IndexSet::*show)(const ObjectView*));
  void DeclareIndexes();
  void SetRevision(std::byte* cell, uint64_t revision) const {
    std::memcpy(cell + revision_offset_, &revision, sizeof(revision));
  }
  void Announce(uint32_t index);
  void SetName(uint32_t index, std::string_view name);
  void RelocateSomeValues();

  v1::Pool description_;
  PoolType type_;
  CopyKind copy_kind_;
  std::unique_ptr<ValueStore> values_;
  DocumentStore* documents_;
  size_t revision_offset_;
  SlotTable slots_;
  absl::flat_hash_map<uint32_t, std::string> names_;
  size_t name_bytes_ = 0;
  AttributeTable attributes_;
  DerivedState derived_;
  IndexSet indexes_;
  References found_;
  // By index, where a live slot's next generation is not simply the one after its object's.
  absl::flat_hash_map<uint32_t, uint32_t> skips_;
  std::vector<std::shared_ptr<Observer>> observers_;

  Compaction compaction_level_ = Compaction::kWasteful;
  uint32_t pack_index_ = SlotTable::kEnd;
  uint32_t relocate_index_ = SlotTable::kEnd;
};

}  // namespace slotstore::internal
