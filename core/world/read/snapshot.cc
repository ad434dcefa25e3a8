#include "slotstore/core/world/read/snapshot.h"

#include <algorithm>
#include <atomic>
#include <deque>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

constexpr size_t kBytesPerSlot = 16;

// Slots of one pool on their way into a part.
struct Slots {
  void Add(const ObjectPool& pool, uint32_t index, const Snapshot::Options& options,
           bool follows_pool) {
    bytes += kBytesPerSlot;
    const SlotTable& slots = pool.slots();
    const bool is_live = slots.IsLive(index);
    Attributes attributes = pool.attributes().At(index);
    const bool lapses =
        options.purpose == Snapshot::Purpose::kSavegame && std::exchange(attributes.owner, 0) != 0;
    if (is_live && ((follows_pool && options.selection.KeepsZone(attributes.zone)) ||
                    options.members.Has(pool.id(), index))) {
      pool.AppendObjectTo(slots.HandleAt(index), attributes, live);
      bytes +=
          pool.NameAt(index).size() + attributes.player.size() + *live.values().lengths().rbegin();
    }
    if (options.purpose == Snapshot::Purpose::kWatch) return;
    if (!is_live && slots.IsReserved(index) && !lapses) {
      AppendOptional(attributes.owner, reserved.handles_size(), *reserved.mutable_owners());
      reserved.add_handles(slots.HandleAt(index).bits());
    } else if (is_live ? pool.HasSkipAt(index)
                       : pool.GenerationAfter(index) != slots.options().first_generation) {
      dead.set_pool_id(pool.id());
      dead.add_indexes(index);
      dead.add_generations(pool.GenerationAfter(index));
    }
  }

  void MoveInto(v1::Change& part) {
    if (!live.handles().empty()) part.add_effects()->mutable_created()->Swap(&live);
    if (!dead.indexes().empty()) part.add_effects()->mutable_dead_slots()->Swap(&dead);
    if (!reserved.handles().empty()) part.add_effects()->mutable_reserved()->Swap(&reserved);
  }

  v1::ObjectsCreated live;
  v1::DeadSlots dead;
  v1::Reservations reserved;
  size_t bytes = 0;
};

}  // namespace

class Snapshot::Scan final : public ObjectPool::Observer {
 public:
  Scan(std::shared_ptr<const Options> options, const ObjectPool& pool)
      : options_(std::move(options)),
        follows_pool_(options_->selection.FollowsPool(pool.description().name())),
        max_set_aside_bytes_(options_->max_set_aside_bytes + pool.stats().memory_bytes / 4) {}

  bool BeforeChange(const ObjectPool& pool, uint32_t index) override {
    if (abandoned_.load(std::memory_order_relaxed) || next_index_ == SlotTable::kEnd) return false;
    if (index < next_index_ || index == SlotTable::kEnd || WasSetAside(index)) return true;
    if (!follows_pool_ && !options_->members.Has(pool.id(), index)) return true;
    if (set_aside_bytes_ > max_set_aside_bytes_) {
      overflowed_ = true;
      set_aside_.clear();
      return false;
    }
    marks_.try_emplace(index >> kPageShift, false).first->second.Set(index % kPageSlots);
    if (set_aside_.empty() || set_aside_.back().bytes >= options_->part_bytes)
      set_aside_.emplace_back();
    Slots& slots = set_aside_.back();
    set_aside_bytes_ -= slots.bytes;
    slots.Add(pool, index, *options_, follows_pool_);
    set_aside_bytes_ += slots.bytes;
    return true;
  }

  // Both return the bytes that they added to the part.
  size_t TakeSetAside(v1::Change& part) {
    if (set_aside_.empty()) return 0;
    const size_t bytes = set_aside_.front().bytes;
    set_aside_.front().MoveInto(part);
    set_aside_.pop_front();
    set_aside_bytes_ -= bytes;
    return bytes;
  }

  size_t ReadOn(const ObjectPool& pool, v1::Change& part) {
    const SlotTable& table = pool.slots();
    const auto next = [&](uint32_t from) {
      if (!follows_pool_) return options_->members.Next(pool.id(), from);
      return options_->purpose == Purpose::kWatch ? table.NextLive(from) : table.NextUsed(from);
    };
    Slots slots;
    for (next_index_ = next(next_index_);
         next_index_ != SlotTable::kEnd && slots.bytes < options_->part_bytes;
         next_index_ = next(next_index_ + 1)) {
      if (WasSetAside(next_index_)) {
        ++slots.bytes;
      } else {
        slots.Add(pool, next_index_, *options_, follows_pool_);
      }
    }
    slots.MoveInto(part);
    return slots.bytes;
  }

  bool done() const { return next_index_ == SlotTable::kEnd && set_aside_.empty(); }
  bool overflowed() const { return overflowed_; }
  void Abandon() { abandoned_.store(true, std::memory_order_relaxed); }

 private:
  bool WasSetAside(uint32_t index) const {
    if (marks_.empty()) return false;
    const auto found = marks_.find(index >> kPageShift);
    return found != marks_.end() && found->second.Test(index % kPageSlots);
  }

  const std::shared_ptr<const Options> options_;
  const bool follows_pool_;
  const size_t max_set_aside_bytes_;
  uint32_t next_index_ = 0;
  absl::flat_hash_map<uint32_t, SlotBits> marks_;  // by page number
  std::deque<Slots> set_aside_;
  size_t set_aside_bytes_ = 0;
  bool overflowed_ = false;
  std::atomic<bool> abandoned_ = false;
};

Snapshot::Snapshot(const World& world, const Options& options, WithWorld with_world)
    : with_world_(std::move(with_world)),
      revision_(world.revision()),
      part_bytes_(options.part_bytes) {
  const auto shared_options = std::make_shared<const Options>(options);
  if (options.purpose == Purpose::kServer) {
    for (const auto& [id, session] : world.sessions())
      *opening_.add_effects()->mutable_session_opened() = session;
    for (const TransferStep& step : world.transfers().Steps())
      opening_.add_effects()->set_transfer_step(step.SerializeAsString());
  }
  for (size_t id = 0; options.purpose != Purpose::kWatch && id < limits::kPools; ++id) {
    const uint32_t generation = world.pool_ids().first_generation(static_cast<uint8_t>(id));
    if (generation == 1) continue;
    v1::UsedPoolId& used = *opening_.add_effects()->mutable_used_pool_id();
    used.set_pool_id(static_cast<uint32_t>(id));
    used.set_first_generation(generation);
  }
  for (const std::shared_ptr<ObjectPool>& pool : world.pools()) {
    if (!options.selection.KeepsPool(pool->description().name())) continue;
    v1::PoolCreated& created = *opening_.add_effects()->mutable_pool_created();
    *created.mutable_pool() = pool->DescriptionWithSchema();
    objects_ += pool->slots().size();
    created.set_first_generation(pool->slots().options().first_generation);
    auto scan = std::make_shared<Scan>(shared_options, *pool);
    if (!options.frozen) pool->AddObserver(scan);
    scans_.push_back({pool, std::move(scan)});
  }
  if (options.purpose == Purpose::kWatch) return;
  for (const RuleBook::Table* table : {&world.rules()->pools(), &world.rules()->topics()}) {
    for (const auto& [name, rules] : *table) *opening_.add_effects()->mutable_rules_set() = *rules;
  }
}

Snapshot::~Snapshot() {
  for (const PoolScan& each : scans_) each.scan->Abandon();
}

absl::StatusOr<v1::Change> Snapshot::Next() {
  if (!with_world_) return ReadPart();
  absl::StatusOr<v1::Change> part;
  with_world_([&] { part = ReadPart(); });
  return part;
}

absl::Status Snapshot::ForEachPart(absl::FunctionRef<absl::Status(const v1::Change&)> take) {
  while (!done()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Change part, Next());
    SLOTSTORE_RETURN_IF_ERROR(take(part));
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Change> Snapshot::ReadPart() {
  v1::Change part;
  if (!std::exchange(started_, true)) part.Swap(&opening_);
  part.set_revision(revision_);

  size_t bytes = 0;
  for (const auto& [pool, scan] : scans_) {
    if (scan->overflowed()) {
      return Error(Reason::kUnavailable, "the world changed faster than its snapshot was read");
    }
    while (bytes < part_bytes_) {
      const size_t taken = scan->TakeSetAside(part);
      if (taken == 0) break;
      bytes += taken;
    }
  }
  for (const auto& [pool, scan] : scans_) {
    if (bytes < part_bytes_) bytes += scan->ReadOn(*pool, part);
  }
  std::erase_if(scans_, [](const PoolScan& each) { return each.scan->done(); });
  for (const v1::Effect& effect : part.effects()) objects_read_ += effect.created().handles_size();
  return part;
}

}  // namespace slotstore::internal
