// The change that takes a watcher from one selection to another.
#include <algorithm>

#include "slotstore/core/world/read/selection.h"

namespace slotstore::internal {
namespace {

constexpr size_t kReselectionBytes = 4 * limits::kMiB;
constexpr size_t kBytesPerVisit = 16;

class Reselector {
 public:
  Reselector(const Holdings& from, const Holdings& to) : from_(from), to_(to) {}

  std::optional<v1::Change> Run(const World& world) {
    change_.set_revision(world.revision());
    for (const auto& pool : world.pools()) {
      const bool was = from_.selection.KeepsPool(pool->description().name());
      const bool is = to_.selection.KeepsPool(pool->description().name());
      if (was && !is) *change_.add_effects()->mutable_pool_left() = pool->description();
      if (is && !was) {
        v1::PoolCreated& created = *change_.add_effects()->mutable_pool_created();
        *created.mutable_pool() = pool->DescriptionWithSchema();
        created.set_first_generation(pool->slots().options().first_generation);
      }
      if (is) Compare(*pool);
      if (!effect_.entered().handles().empty()) change_.add_effects()->Swap(&effect_);
    }
    if (!left_.handles().empty()) change_.add_effects()->mutable_left()->Swap(&left_);
    return too_much() ? std::nullopt : std::optional(std::move(change_));
  }

 private:
  bool too_much() const { return bytes_ > kReselectionBytes; }

  void Compare(const ObjectPool& pool) {
    followed_ = from_.selection.FollowsPool(pool.description().name());
    follows_ = to_.selection.FollowsPool(pool.description().name());
    for (uint32_t index = NextMember(pool, 0); index != SlotTable::kEnd && !too_much();
         index = NextMember(pool, index + 1))
      Move(pool, index);
    if (followed_ && follows_) return CompareZones(pool);
    if (!followed_ && !follows_) return;
    for (uint32_t index = pool.slots().NextLive(0); index != SlotTable::kEnd && !too_much();
         index = pool.slots().NextLive(index + 1)) {
      if (NextMember(pool, index) != index) Move(pool, index);
    }
  }

  // Of either selection.
  uint32_t NextMember(const ObjectPool& pool, uint32_t from_index) const {
    return std::min(from_.members.Next(pool.id(), from_index),
                    to_.members.Next(pool.id(), from_index));
  }

  void CompareZones(const ObjectPool& pool) {
    const AttributeTable::Index& zones = pool.attributes().zones();
    for (auto each = zones.begin(); each != zones.end() && !too_much();) {
      const auto zone = static_cast<uint32_t>(each->first);
      if (from_.selection.KeepsZone(zone) == to_.selection.KeepsZone(zone)) {
        bytes_ += kBytesPerVisit;
        each = zones.lower_bound({uint64_t{zone} + 1, 0});
        continue;
      }
      if (NextMember(pool, each->second) != each->second) Move(pool, each->second);
      ++each;
    }
  }

  void Move(const ObjectPool& pool, uint32_t index) {
    const Attributes attributes = pool.attributes().At(index);
    const auto holds = [&](const Holdings& holdings, bool follows_pool) {
      return (follows_pool && holdings.selection.KeepsZone(attributes.zone)) ||
             holdings.members.Has(pool.id(), index);
    };
    const bool was = holds(from_, followed_);
    const bool is = holds(to_, follows_);
    const AnyHandle handle = pool.slots().HandleAt(index);
    bytes_ += kBytesPerVisit;
    if (was && !is) left_.add_handles(handle.bits());
    if (was || !is) return;
    pool.AppendObjectTo(handle, attributes, *effect_.mutable_entered());
    bytes_ += *effect_.entered().values().lengths().rbegin();
  }

  const Holdings& from_;
  const Holdings& to_;
  // Whether the first selection, and the second, follow the pool that is being compared.
  bool followed_ = false;
  bool follows_ = false;
  v1::Change change_;
  v1::Effect effect_;  // what enters of one pool
  v1::ObjectsRemoved left_;
  size_t bytes_ = 0;
};

}  // namespace

std::optional<v1::Change> Reselect(const World& world, const Holdings& from, const Holdings& to) {
  return Reselector(from, to).Run(world);
}

}  // namespace slotstore::internal
