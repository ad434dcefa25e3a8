// How a net change looks to one selection in one encoding.
#include <algorithm>

#include "slotstore/core/json/diff.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/world/changes/net_change.h"
#include "slotstore/core/world/state/deltas.h"

namespace slotstore::internal {

class NetChange::Presenter {
 public:
  Presenter(const NetChange& net, const Selection& selection, v1::WatchRequest::Encoding encoding)
      : selection_(selection),
        whole_(encoding <= v1::WatchRequest::ENCODING_WHOLE_VALUES),
        deltas_(encoding == v1::WatchRequest::ENCODING_DELTAS),
        gathered_(net.changes_.size() > 1),
        revision_(net.changes_.back().revision()) {}

  // Returns false if the object cannot be sent in this encoding.
  bool Add(const Object& object, bool follows_pool, const Membership& member) {
    bool was = object.existed &&
               (member.was || (follows_pool && selection_.KeepsZone(object.zone_before)));
    const bool is = object.alive &&
                    (member.is || (follows_pool && selection_.KeepsZone(object.attributes.zone)));
    // A player learns nothing of what happened to an object while it was outside the view: not
    // whether it was created or destroyed there, and none of its patches.
    const bool for_player = selection_.player() != nullptr;
    if (was && (!is || (for_player && member.interrupted))) {
      ((for_player ? member.died : !object.alive) ? destroyed_ : left_)
          .add_handles(object.handle.bits());
      was = false;
    }
    if (!is) return true;
    if (!was && !object.value) return false;
    size_t first_patch = object.patches_in_value;
    if (!was) {
      AddWhole(object, /*enters=*/for_player ? !member.born : object.existed);
    } else if (object.replaced || PrefersValue(object)) {
      AddValue(object);
    } else {
      first_patch = 0;
    }
    if (whole_ && first_patch < object.patches.size()) return false;
    for (size_t i = first_patch; i < object.patches.size(); ++i)
      AddPatch(object, object.patches[i]);
    if (was && object.attributes_set) AddAttributes(object);
    if (was && object.renamed) AddName(object);
    return true;
  }

  bool renames() const { return !renamed_.empty(); }

  // What goes comes first, since it frees the slots and names that the rest may take.
  void MoveInto(v1::Change& change) {
    change.set_revision(revision_);
    if (!destroyed_.handles().empty()) change.add_effects()->mutable_destroyed()->Swap(&destroyed_);
    if (!left_.handles().empty()) change.add_effects()->mutable_left()->Swap(&left_);
    for (Effects* effects :
         {&renamed_, &created_, &entered_, &updated_, &runs_, &fields_, &patched_, &set_}) {
      for (v1::Effect& effect : *effects) {
        if (effect.kind_case() != v1::Effect::KIND_NOT_SET) change.add_effects()->Swap(&effect);
      }
    }
  }

 private:
  using Effects = std::vector<v1::Effect>;
  using Form = Overwritten::Form;

  static v1::Effect& Last(Effects& effects, bool begin_another = false) {
    return effects.empty() || begin_another ? effects.emplace_back() : effects.back();
  }
  void AddAge(const Object& object, int item, v1::Effect& effect) const {
    AppendOptional(revision_ - object.revision, item, *effect.mutable_ages());
  }

  // For an object that was only patched.
  bool PrefersValue(const Object& object) const {
    if (object.patches.empty() || object.patches_in_value < object.patches.size()) return false;
    size_t patch_bytes = 0;
    for (const Patch& patch : object.patches) patch_bytes += patch.text.size();
    return whole_ || (gathered_ && object.patches.size() > 1 && object.value->size() < patch_bytes);
  }

  void AddWhole(const Object& object, bool enters) {
    AnyHandle& last = enters ? last_entered_ : last_created_;
    const bool new_pool = std::exchange(last, object.handle).pool() != object.handle.pool();
    v1::ObjectsCreated& objects = enters ? *Last(entered_, new_pool).mutable_entered()
                                         : *Last(created_, new_pool).mutable_created();
    const int item = objects.handles_size();
    objects.add_handles(object.handle.bits());
    AppendValue(*object.value, *objects.mutable_values());
    AppendName(object.name, item, *objects.mutable_names());
    AppendOptional(object.revision, item, *objects.mutable_revisions(), revision_);
    AppendAttributes(object.attributes, item, objects);
  }

  void AddValue(const Object& object) {
    if (deltas_ && (object.form == Form::kBytes      ? AddRuns(object)
                    : object.form == Form::kMessage  ? AddFields(object)
                    : object.form == Form::kDocument ? AddDiff(object)
                                                     : false)) {
      return;
    }
    v1::ObjectsUpdated& updated = *Last(updated_).mutable_updated();
    AddAge(object, updated.handles_size(), Last(updated_));
    updated.add_handles(object.handle.bits());
    AppendValue(*object.value, *updated.mutable_values());
  }

  bool AddRuns(const Object& object) {
    const bool goes_on = last_in_runs_ && last_in_runs_.pool() == object.handle.pool();
    v1::Effect fresh;
    v1::Effect& effect = goes_on ? runs_.back() : fresh;
    v1::BytesChanged& runs = *effect.mutable_bytes_changed();
    const uint32_t step = object.handle.index() - (goes_on ? last_in_runs_.index() : 0);
    if (!AppendRuns(step, object.before, *object.value, runs)) return false;
    runs.set_pool_id(object.handle.pool());
    AddAge(object, runs.index_steps_size() - 1, effect);
    if (!goes_on) runs_.push_back(std::move(fresh));
    last_in_runs_ = object.handle;
    return true;
  }

  bool AddFields(const Object& object) {
    v1::Effect& effect = Last(fields_);
    v1::FieldsChanged& fields = *effect.mutable_fields_changed();
    const bool added = AppendFields(object.handle, object.before, *object.value, fields);
    if (added) AddAge(object, fields.handles_size() - 1, effect);
    if (fields.handles().empty()) effect.Clear();
    return added;
  }

  bool AddDiff(const Object& object) {
    // A document that has grown this much has little in common with what it was.
    if (object.value->size() > 4 * object.before.size()) return false;
    if (!store_) store_.emplace();
    const absl::StatusOr<json::Value> before = store_->Parse(object.before);
    const absl::StatusOr<json::Value> after = store_->Parse(*object.value);
    if (!before.ok() || !after.ok()) return false;
    const std::string patch = json::Diff(before->view(), after->view());
    // A patch puts two levels around its values, which can take them past the limit.
    if (patch.size() >= object.value->size() || !json::Validate(patch).ok()) return false;
    AddPatch(object, {v1::PATCH_FORMAT_JSON_PATCH, patch});
    return true;
  }

  void AddPatch(const Object& object, const Patch& patch) {
    v1::Effect& effect =
        Last(patched_, !patched_.empty() && patched_.back().patched().format() != patch.format);
    v1::DocumentsPatched& patched = *effect.mutable_patched();
    patched.set_format(patch.format);
    AddAge(object, patched.handles_size(), effect);
    patched.add_handles(object.handle.bits());
    AppendValue(patch.text, *patched.mutable_patches());
  }

  void AddAttributes(const Object& object) {
    v1::AttributesSet& set = *Last(set_).mutable_attributes_set();
    AddAge(object, set.handles_size(), Last(set_));
    AppendAttributes(object.attributes, set.handles_size(), set);
    set.add_handles(object.handle.bits());
  }

  void AddName(const Object& object) {
    v1::ObjectsRenamed& renamed = *Last(renamed_).mutable_renamed();
    AddAge(object, renamed.handles_size(), Last(renamed_));
    renamed.add_handles(object.handle.bits());
    renamed.add_names(std::string(object.name));
  }

  const Selection& selection_;
  const bool whole_;
  const bool deltas_;
  const bool gathered_;
  const uint64_t revision_;
  v1::ObjectsRemoved destroyed_;
  v1::ObjectsRemoved left_;
  Effects renamed_, created_, entered_, updated_, runs_, fields_, patched_, set_;
  AnyHandle last_created_, last_entered_, last_in_runs_;
  std::optional<json::Store> store_;
};

std::variant<v1::Change, v1::SnapshotPart::Cause> NetChange::Filter(
    const Selection& selection, uint64_t view_id, ChangeFormat format,
    Selection::PoolIdSet& pool_ids) const {
  v1::Change change;
  for (const v1::Effect* effect : pool_effects_) {
    selection.Follow(*effect, pool_ids);
    if (effect->has_pool_migrated()) {
      if (!selection.KeepsPool(effect->pool_migrated().pool().name())) continue;
      return v1::SnapshotPart::CAUSE_MIGRATED;
    }
    if (effect->has_indexes_set() && !format.indexes) continue;
    const v1::Pool& pool = effect->has_pool_created()   ? effect->pool_created().pool()
                           : effect->has_pool_cleared() ? effect->pool_cleared()
                           : effect->has_pool_dropped() ? effect->pool_dropped()
                           : effect->has_indexes_set()  ? effect->indexes_set()
                                                        : effect->pool_upgraded();
    if (!selection.KeepsPool(pool.name())) continue;
    // The pool's rules go with it, so a later pool of its name is not the player's to hear of.
    if (selection.player() && effect->has_pool_dropped()) return v1::SnapshotPart::CAUSE_RESELECTED;
    *change.add_effects() = *effect;
  }
  const auto members = MembersOf(view_id);
  if (!members) return v1::SnapshotPart::CAUSE_FELL_BEHIND;
  Presenter presenter(*this, selection, format.encoding);
  bool sent = true;
  if (pool_ids.none()) {
    // A watcher of queries alone pays only for the objects that reach it.
    sent = std::ranges::all_of(*members, [&](const Membership& member) {
      return presenter.Add(objects_[member.place], /*follows_pool=*/false, member);
    });
  } else {
    auto member = members->begin();
    for (size_t place = 0; sent && place < objects_.size(); ++place) {
      const Object& object = objects_[place];
      const bool follows_pool = pool_ids[object.handle.pool()];
      if (member != members->end() && member->place == place) {
        sent = presenter.Add(object, follows_pool, *member++);
      } else if (follows_pool) {
        sent = presenter.Add(object, follows_pool, {});
      }
    }
  }
  if (!sent) return v1::SnapshotPart::CAUSE_FELL_BEHIND;
  if (presenter.renames() && !format.renames) return v1::SnapshotPart::CAUSE_RENAMED;
  presenter.MoveInto(change);
  return change;
}

}  // namespace slotstore::internal
