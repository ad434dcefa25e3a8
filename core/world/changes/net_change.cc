#include "slotstore/core/world/changes/net_change.h"

#include <algorithm>

namespace slotstore::internal {

void NetChange::Add(v1::Change change, std::shared_ptr<const Overwritten> overwritten) {
  source_bytes_ += change.SpaceUsedLong() + (overwritten ? overwritten->memory_bytes() : 0);
  const v1::Change& kept = changes_.emplace_back(std::move(change));
  ValueReader before(overwritten ? overwritten->before : v1::Values::default_instance());
  size_t update = 0;
  for (const v1::Effect& effect : kept.effects()) {
    AddCreated(effect.created());
    AddRewritten(effect, overwritten.get(), update, before);
    AddPoolEffect(effect);
  }
  if (!overwritten) return;
  ValueReader documents(overwritten->documents.values());
  for (const uint64_t bits : overwritten->documents.handles()) {
    Object& object = objects_[places_.at(bits)];
    object.value = documents.Next();
    object.patches_in_value = object.patches.size();
  }
  if (overwritten->views) AddViewChanges(*overwritten->views);
  overwritten_.push_back(std::move(overwritten));
}

void NetChange::Finish() {
  const bool shortened =
      std::erase_if(objects_, [](const Object& each) { return !each.existed && !each.alive; }) > 0;
  const bool sorted = std::ranges::is_sorted(objects_, BySlot);
  if (!sorted) std::ranges::sort(objects_, BySlot);
  const bool has_views =
      std::ranges::any_of(overwritten_, [](const auto& each) { return each->views != nullptr; });
  if (has_views && sorted && !shortened) return;
  places_ = {};
  for (size_t i = 0; has_views && i < objects_.size(); ++i) places_[objects_[i].handle.bits()] = i;
}

NetChange::Object& NetChange::Know(uint64_t bits, uint32_t zone) {
  const auto [place, added] = places_.try_emplace(bits, objects_.size());
  if (added) {
    objects_.push_back(
        {.handle = AnyHandle::FromBits(bits), .zone_before = zone, .attributes = {.zone = zone}});
  }
  return objects_[place->second];
}

NetChange::Object& NetChange::Touch(uint64_t bits, uint32_t zone) {
  Object& object = Know(bits, zone);
  object.revision = changes_.back().revision();
  return object;
}

void NetChange::AddCreated(const v1::ObjectsCreated& created) {
  ValueReader values(created.values());
  for (int i = 0; i < created.handles_size(); ++i) {
    Object& object = Touch(created.handles(i), 0);
    object.existed = false;
    object.value = values.Next();
    object.attributes = AttributesAt(created.attributes(), i);
    if (i < created.names_size()) object.name = created.names(i);
  }
}

void NetChange::AddRewritten(const v1::Effect& effect, const Overwritten* overwritten,
                             size_t& update, ValueReader& before) {
  const v1::AttributesSet& set = effect.attributes_set();
  const HandleColumn& handles = ExistingHandlesOf(effect);
  ValueReader values(effect.has_updated()   ? effect.updated().values()
                     : effect.has_patched() ? effect.patched().patches()
                                            : set.values());
  for (int i = 0; i < handles.size(); ++i) {
    Object& object = Touch(handles[i], OptionalAt(effect.zones_before(), i));
    if (effect.has_destroyed()) {
      object.alive = false;
    } else if (effect.has_renamed()) {
      object.renamed = true;
      object.name = effect.renamed().names(i);
    } else if (effect.has_patched()) {
      object.patches.push_back({effect.patched().format(), values.Next()});
    } else if (effect.has_updated()) {
      if (overwritten != nullptr && !overwritten->forms.empty()) {
        const auto old = std::pair(overwritten->forms[update++], before.Next());
        if (!object.replaced && object.patches.empty()) std::tie(object.form, object.before) = old;
      }
      object.replaced = true;
      object.value = values.Next();
      object.patches.clear();
      object.patches_in_value = 0;
    } else {
      object.attributes_set = true;
      object.attributes = AttributesAt(set.attributes(), i);
      if (!set.has_values()) continue;
      object.value = values.Next();
      object.patches_in_value = object.patches.size();
      if (i < set.names_size()) object.name = set.names(i);
    }
  }
}

void NetChange::AddViewChanges(const ViewChanges& views) {
  for (const auto& [handle, zone] : views.left) Know(handle.bits(), zone);
  for (const auto& [handle, copy] : views.entered) {
    Object& object = Know(handle.bits(), copy.attributes.zone);
    object.revision = copy.revision;
    object.value = copy.value;
    object.patches_in_value = object.patches.size();
    object.name = copy.name;
    object.attributes = copy.attributes;
  }
}

std::optional<std::vector<NetChange::Membership>> NetChange::MembersOf(uint64_t view_id) const {
  std::vector<Membership> members;
  if (view_id == 0) return members;
  if (overwritten_.size() < changes_.size()) return std::nullopt;
  for (const auto& overwritten : overwritten_) {
    if (!overwritten->views) return std::nullopt;
    const ViewChanges::OfView* view = overwritten->views->Of(view_id);
    if (view == nullptr) continue;
    if (view->ended) return std::nullopt;
    if (members.empty()) members.reserve(view->members.size());
    for (const ViewChanges::Member& member : view->members) {
      const auto place = places_.find(member.handle.bits());
      if (place == places_.end()) continue;
      members.push_back({.place = static_cast<uint32_t>(place->second),
                         .order = static_cast<uint32_t>(members.size()),
                         .was = member.was,
                         .is = member.is,
                         .born = member.is && member.born_or_died,
                         .died = !member.is && member.born_or_died,
                         .interrupted = !member.is});
    }
  }
  std::ranges::sort(members, {},
                    [](const Membership& each) { return uint64_t{each.place} << 32 | each.order; });
  // What several revisions say of one object is folded into the first.
  size_t kept = 0;
  for (const Membership& next : members) {
    if (kept == 0 || members[kept - 1].place != next.place) {
      members[kept++] = next;
      continue;
    }
    Membership& first = members[kept - 1];
    first.is = next.is;
    first.died = next.died;
    first.interrupted |= next.interrupted;
  }
  members.resize(kept);
  return members;
}

// All of these are sent before any object, which is sound because only what comes after a pool's
// last clearing or dropping is left of its objects.
void NetChange::AddPoolEffect(const v1::Effect& effect) {
  const bool empties = effect.has_pool_cleared() || effect.has_pool_dropped();
  if (!empties && !effect.has_pool_created() && !effect.has_pool_upgraded() &&
      !effect.has_pool_migrated() && !effect.has_indexes_set())
    return;
  pool_effects_.push_back(&effect);
  if (!empties) return;
  const uint32_t id =
      effect.has_pool_cleared() ? effect.pool_cleared().id() : effect.pool_dropped().id();
  for (Object& object : objects_) {
    if (object.handle.pool() == id) object.existed = object.alive = false;
  }
}

}  // namespace slotstore::internal
