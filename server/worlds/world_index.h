#pragma once

#include <cstdint>
#include <memory_resource>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>
#include <absl/functional/function_ref.h>

#include "slotstore/server/storage/world_files.h"

namespace slotstore::internal {

// An entry for each of a server's worlds, by name and by id. It is all that a sleeping world has in
// memory, so it is small. Its memory comes in large pieces of its own, since entries that lay among
// the worlds' blocks would keep those from going back to the system. It has one owner at a time.
class WorldIndex {
 public:
  // What describes a world while it has no HostedWorld.
  struct Evicted {
    uint64_t history_id = 0;
    uint64_t position = 0;
    uint64_t memory_bytes = 0;
    uint64_t next_expiry_unix_ms = UINT64_MAX;
    bool damaged = false;
  };

  class Entry {
   public:
    uint64_t id() const { return id_; }
    // Its bytes follow the entry.
    std::string_view name() const { return {reinterpret_cast<const char*>(this + 1), name_bytes_}; }
    // Only if the world is not resident.
    Evicted evicted() const {
      return {history_id_, position_, memory_bytes_, next_expiry_unix_ms_, damaged_ != 0};
    }
    bool resident() const { return resident_ != 0; }

    WorldLocation location;
    uint64_t revision = 0;  // of a resident world, the one at `location`

   private:
    friend class WorldIndex;

    uint64_t id_ = 0;
    uint64_t history_id_ = 0;
    uint64_t position_ = 0;
    uint64_t next_expiry_unix_ms_ = UINT64_MAX;
    uint64_t memory_bytes_ : 46 = 0;
    uint64_t name_bytes_ : 16 = 0;
    uint64_t resident_ : 1 = 1;
    uint64_t damaged_ : 1 = 0;
  };

  WorldIndex() = default;
  WorldIndex(const WorldIndex&) = delete;
  ~WorldIndex();

  // A new entry counts as resident. Null if the name or the id is taken.
  Entry* Add(std::string_view name, uint64_t id);
  // Only a resident one.
  void Remove(Entry& entry);
  void MarkEvicted(Entry& entry, const Evicted& evicted);
  void MarkResident(Entry& entry);
  // Gives each evicted world the history id that `next` makes of its own.
  void ChangeHistoryIds(absl::FunctionRef<uint64_t(uint64_t)> next);

  // Null if there is none.
  Entry* Named(std::string_view name) const;
  Entry* WithId(uint64_t id) const;
  // By name, starting after `after`.
  std::vector<Entry*> After(std::string_view after, size_t limit) const;
  // The evicted worlds with an object that expires by then, earliest first.
  std::vector<Entry*> Expiring(uint64_t unix_ms, size_t limit) const;

  size_t size() const { return by_id_.size(); }
  // These two count only evicted worlds.
  size_t damaged() const { return damaged_; }
  uint64_t evicted_bytes() const { return evicted_bytes_; }

 private:
  struct ByName {
    using is_transparent = void;
    static std::string_view KeyOf(const Entry* entry) { return entry->name(); }
    static std::string_view KeyOf(std::string_view name) { return name; }
    bool operator()(const auto& a, const auto& b) const { return KeyOf(a) < KeyOf(b); }
  };
  template <typename Key, typename Less = std::less<>>
  using Set = absl::btree_set<Key, Less, std::pmr::polymorphic_allocator<Key>>;

  std::pmr::unsynchronized_pool_resource memory_;
  Set<Entry*, ByName> by_name_{&memory_};
  absl::flat_hash_map<uint64_t, Entry*> by_id_;
  Set<std::pair<uint64_t, uint64_t>> expiries_{&memory_};  // each time with its world's id
  size_t damaged_ = 0;
  uint64_t evicted_bytes_ = 0;
};

}  // namespace slotstore::internal
