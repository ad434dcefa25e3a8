#include "slotstore/core/world/pools/attribute_table.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {

void AttributeTable::Replace(uint32_t index, const Attributes& attributes) {
  const Row* const found = Find(index);
  const Row old = found != nullptr ? *found : Row();
  const auto reindex = [index](Index& by_attribute, uint64_t before, uint64_t after) {
    if (before == after) return;
    if (before != 0) by_attribute.erase({before, index});
    if (after != 0) by_attribute.insert({after, index});
  };
  reindex(zones_, old.zone, attributes.zone);
  reindex(owners_, old.owner, attributes.owner);
  reindex(expiries_, old.expires_unix_ms, attributes.expires_unix_ms);
  Row row{attributes.zone, attributes.destroy_with_owner, attributes.owner,
          attributes.expires_unix_ms, attributes.created};
  if (!attributes.player.empty()) {
    row.player = &*players_.try_emplace(attributes.player).first;
    if (row.player->second++ == 0) player_id_bytes_ += attributes.player.size();
  }
  if (old.player != nullptr && --old.player->second == 0) {
    player_id_bytes_ -= old.player->first.size();
    players_.erase(players_.find(old.player->first));
  }
  if (attributes == Attributes()) {
    by_slot_.erase(index);
  } else {
    by_slot_[index] = row;
  }
}

size_t AttributeTable::ObjectsOf(const std::string& player) const {
  const auto found = players_.find(player);
  return found != players_.end() ? found->second : 0;
}

size_t AttributeTable::memory_bytes() const {
  // The trees' nodes are between half full and full.
  constexpr size_t kIndexEntryBytes = 22;
  constexpr size_t kPlayerEntryBytes = 64;
  return by_slot_.capacity() * (sizeof(decltype(by_slot_)::value_type) + 1) +
         (zones_.size() + owners_.size() + expiries_.size()) * kIndexEntryBytes +
         players_.size() * kPlayerEntryBytes + player_id_bytes_;
}

void AttributeTable::Compact() {
  if (by_slot_.size() < by_slot_.capacity() / 4) by_slot_.rehash(0);
  if (players_.size() < players_.capacity() / 4) players_.rehash(0);
}

absl::Status CheckAttributes(const v1::AttributeColumns& columns, size_t count) {
  for (const int size :
       {columns.zones_size(), columns.owners_size(), columns.destroy_with_owner_size(),
        columns.expires_unix_ms_size(), columns.created_size(), columns.players_size()}) {
    SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("attributes", size, count));
  }
  for (const std::string& player : columns.players()) {
    if (!player.empty()) SLOTSTORE_RETURN_IF_ERROR(CheckName("player", player));
  }
  return absl::OkStatus();
}

Attributes AttributesAt(const v1::AttributeColumns& columns, int item) {
  return {.zone = OptionalAt(columns.zones(), item),
          .destroy_with_owner = OptionalAt(columns.destroy_with_owner(), item),
          .owner = OptionalAt(columns.owners(), item),
          .expires_unix_ms = OptionalAt(columns.expires_unix_ms(), item),
          .created = OptionalAt(columns.created(), item),
          .player = item < columns.players_size() ? columns.players(item) : std::string()};
}

void AppendToColumns(const Attributes& attributes, int item, v1::AttributeColumns& columns) {
  AppendOptional(attributes.zone, item, *columns.mutable_zones());
  AppendOptional(attributes.destroy_with_owner, item, *columns.mutable_destroy_with_owner());
  AppendOptional(attributes.owner, item, *columns.mutable_owners());
  AppendOptional(attributes.expires_unix_ms, item, *columns.mutable_expires_unix_ms());
  AppendOptional(attributes.created, item, *columns.mutable_created());
  AppendName(attributes.player, item, *columns.mutable_players());
}

}  // namespace slotstore::internal
