#include "slotstore/core/world/read/selection.h"

#include <algorithm>

#include <absl/strings/str_join.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr size_t kReselectionBytes = 4 * limits::kMiB;
constexpr size_t kBytesPerVisit = 16;

template <typename Item, typename Column>
std::vector<Item> SortedOnce(const Column& column) {
  std::vector<Item> items(column.begin(), column.end());
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

class Reselector {
 public:
  Reselector(const Selection& from, const Selection& to) : from_(from), to_(to) {}

  std::optional<v1::Change> Run(const World& world) {
    change_.set_revision(world.revision());
    for (const auto& pool : world.pools()) {
      const bool was = from_.KeepsPool(pool->description().name());
      const bool is = to_.KeepsPool(pool->description().name());
      if (was && !is) *change_.add_effects()->mutable_pool_left() = pool->description();
      if (is) was ? CompareZones(*pool) : Enter(*pool);
      if (!effect_.entered().handles().empty()) change_.add_effects()->Swap(&effect_);
    }
    if (!left_.handles().empty()) change_.add_effects()->mutable_left()->Swap(&left_);
    return too_much() ? std::nullopt : std::optional(std::move(change_));
  }

 private:
  bool too_much() const { return bytes_ > kReselectionBytes; }

  void Enter(const ObjectPool& pool) {
    v1::PoolCreated& created = *change_.add_effects()->mutable_pool_created();
    *created.mutable_pool() = pool.DescriptionWithSchema();
    created.set_first_generation(pool.slots().options().first_generation);
    for (uint32_t index = pool.slots().NextLive(0); index != SlotTable::kEnd && !too_much();
         index = pool.slots().NextLive(index + 1)) {
      Move(pool, index, /*was=*/false, to_.KeepsZone(pool.attributes().At(index).zone));
    }
  }

  void CompareZones(const ObjectPool& pool) {
    const AttributeTable::Index& zones = pool.attributes().zones();
    for (auto each = zones.begin(); each != zones.end() && !too_much();) {
      const auto zone = static_cast<uint32_t>(each->first);
      const bool was = from_.KeepsZone(zone);
      const bool is = to_.KeepsZone(zone);
      Move(pool, each->second, was, is);
      each = was == is ? zones.lower_bound({uint64_t{zone} + 1, 0}) : std::next(each);
    }
  }

  void Move(const ObjectPool& pool, uint32_t index, bool was, bool is) {
    const AnyHandle handle = pool.slots().HandleAt(index);
    bytes_ += kBytesPerVisit;
    if (was && !is) left_.add_handles(handle.bits());
    if (was || !is) return;
    pool.AppendObjectTo(handle, pool.attributes().At(index), *effect_.mutable_entered());
    bytes_ += *effect_.entered().values().lengths().rbegin();
  }

  const Selection& from_;
  const Selection& to_;
  v1::Change change_;
  v1::Effect effect_;  // what enters of one pool
  v1::ObjectsRemoved left_;
  size_t bytes_ = 0;
};

}  // namespace

Selection::Selection(const v1::WatchRequest& request)
    : pools_(SortedOnce<std::string>(request.pools())),
      zones_(SortedOnce<uint32_t>(request.zones())),
      // No name holds a control character.
      key_(Concat(absl::StrJoin(pools_, "\n"), "\t", absl::StrJoin(zones_, ","))) {}

absl::Status Selection::Check(const v1::WatchRequest& request) {
  if (static_cast<size_t>(request.pools_size()) > limits::kWatchedPools ||
      static_cast<size_t>(request.zones_size()) > limits::kWatchedZones) {
    return Error(Reason::kLimitExceeded, "a watch selects at most ", limits::kWatchedPools,
                 " pools and ", limits::kWatchedZones, " zones");
  }
  for (const std::string& pool : request.pools())
    SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", pool));
  return absl::OkStatus();
}

bool Selection::KeepsPool(std::string_view name) const {
  return pools_.empty() || std::binary_search(pools_.begin(), pools_.end(), name);
}

bool Selection::KeepsZone(uint32_t zone) const {
  return zone == 0 || zones_.empty() || std::binary_search(zones_.begin(), zones_.end(), zone);
}

Selection::PoolIdSet Selection::IdsIn(const World& world) const {
  PoolIdSet ids;
  if (pools_.empty()) return ids.set();
  for (const auto& pool : world.pools()) ids[pool->id()] = KeepsPool(pool->description().name());
  return ids;
}

void Selection::Follow(const v1::Effect& effect, PoolIdSet& ids) const {
  const v1::Pool& pool = effect.pool_created().pool();
  if (effect.has_pool_created()) ids[pool.id()] = KeepsPool(pool.name());
}

std::optional<v1::Change> Reselect(const World& world, const Selection& from, const Selection& to) {
  return Reselector(from, to).Run(world);
}

}  // namespace slotstore::internal
