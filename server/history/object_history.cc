#include "slotstore/server/history/object_history.h"

#include <algorithm>

#include "slotstore/core/world/read/read.h"

namespace slotstore::internal {
namespace {

// What a change did to one object, as far as its effects tell.
struct Involvement {
  bool created = false;
  bool by_policy = false;  // alone
  bool owner_left = false;
  v1::ObjectChange::Cause cause = v1::ObjectChange::CAUSE_UNSPECIFIED;
};

Involvement InvolvementOf(AnyHandle handle, uint64_t owner, const Record& record) {
  v1::Change change;
  change.ParseFromString(record.change());
  Involvement found;
  bool written = false;
  int policy_effects_from = change.effects_size() - static_cast<int>(record.policy_effects());
  for (const v1::Effect& effect : change.effects()) {
    const auto has_it = [&](const HandleColumn& handles) {
      return std::ranges::count(handles, handle.bits()) > 0;
    };
    const auto is_its = [&](const v1::Pool& pool) { return pool.id() == handle.pool(); };
    const bool is_policy = policy_effects_from-- <= 0;
    found.created |= has_it(effect.created().handles());
    if (found.created || has_it(ExistingHandlesOf(effect))) {
      found.by_policy = is_policy && (!written || effect.has_destroyed());
      written |= !is_policy;
    }
    found.owner_left |= owner != 0 && effect.session_closed() == owner;
    if (effect.has_pool_cleared() && is_its(effect.pool_cleared()))
      found.cause = v1::ObjectChange::CAUSE_POOL_CLEARED;
    if (effect.has_pool_dropped() && is_its(effect.pool_dropped()))
      found.cause = v1::ObjectChange::CAUSE_POOL_DROPPED;
    if (effect.has_pool_migrated() && is_its(effect.pool_migrated().pool()))
      found.cause = v1::ObjectChange::CAUSE_MIGRATION;
    if (effect.has_transfer_step()) found.cause = v1::ObjectChange::CAUSE_TRANSFER;
  }
  return found;
}

}  // namespace

v1::Revision DescribeRevision(const Record& record) {
  v1::Revision revision;
  revision.set_number(RevisionOf(record));
  revision.set_unix_ms(TimeOfRevision(record));
  if (record.has_author()) *revision.mutable_author() = record.author();
  return revision;
}

bool ObjectHistory::IsVisible(AnyHandle handle) const {
  HostedWorld& hosted = past_.hosted();
  // Under another history id, the handle may have named another object.
  if (request_.has_handle() && hosted.past->former_history()) return false;
  return handle && hosted.world().Find(handle) != nullptr && access_.Sees(hosted.world(), handle);
}

ObjectHistory::Seen ObjectHistory::See(AnyHandle handle) const {
  const World& world = past_.hosted().world();
  const ObjectPool& pool = *world.PoolWithId(handle.pool());
  Seen seen{handle, past_.hosted().history_id(), pool.CopyOf(handle)};
  v1::ObjectChange& described = seen.described;
  if (!past_.hosted().past->former_history()) described.set_handle(handle.bits());
  described.set_pool(pool.description().name());
  described.set_name(seen.copy.name);
  AppendAttributes(seen.copy.attributes, 0, described);
  const absl::StatusOr<std::string> text = WantsJson(request_, pool.type())
                                               ? pool.type().ToJson(seen.copy.value)
                                               : absl::UnknownError("not asked for");
  const std::string& value = text.ok() ? *text : seen.copy.value;
  described.set_is_json(text.ok() || pool.documents() != nullptr);
  if (value.size() <= limits::kHistoryValueBytes) described.set_value(value);
  pool.links().ForEachFrom(handle.index(), 0, [&](uint32_t index, AnyHandle target) {
    if (index != handle.index()) return false;
    if (pool.links().Between(index, target).strict() && world.Find(target) != nullptr)
      seen.targets.push_back(target);
    return true;
  });
  return seen;
}

v1::ObjectChange ObjectHistory::Report(const Seen& now, v1::ObjectChange::Kind kind) const {
  v1::ObjectChange change = now.described;
  change.set_kind(kind);
  v1::Revision& revision = *change.mutable_revision() = DescribeRevision(past_.record());
  const bool own = access_.player && revision.author().player() == access_.player->id;
  if (kind == v1::ObjectChange::KIND_EXISTED || (access_.player && !own)) revision.clear_author();
  if (kind != v1::ObjectChange::KIND_EXISTED && !access_.player) ExplainCause(now.handle, change);
  return change;
}

void ObjectHistory::ExplainCause(AnyHandle handle, v1::ObjectChange& change) const {
  const Record& record = past_.record();
  if (!record.has_change()) return change.set_cause(v1::ObjectChange::CAUSE_ROLLBACK);
  const Involvement found = InvolvementOf(handle, seen_ ? seen_->copy.attributes.owner : 0, record);
  // An object that takes a name is new to that name's history, but not to the world.
  if (change.kind() == v1::ObjectChange::KIND_CREATED && !found.created)
    change.set_kind(v1::ObjectChange::KIND_UPDATED);
  change.set_cause(found.by_policy ? v1::ObjectChange::CAUSE_REFERENCE
                   : found.cause != v1::ObjectChange::CAUSE_UNSPECIFIED ? found.cause
                   : record.expiry()  ? v1::ObjectChange::CAUSE_EXPIRY
                   : found.owner_left ? v1::ObjectChange::CAUSE_SESSION_END
                                      : v1::ObjectChange::CAUSE_UNSPECIFIED);
  if (!found.by_policy || !seen_ || access_.everywhere < Right::kRead || change.handle() == 0)
    return;
  const World& world = past_.hosted().world();
  const auto dead = std::ranges::find_if(
      seen_->targets, [&](AnyHandle target) { return world.Find(target) == nullptr; });
  if (dead != seen_->targets.end()) change.set_destroyed_target(dead->bits());
}

void ObjectHistory::FollowSeen(Changes& changes) {
  const AnyHandle handle = seen_->handle;
  const World& world = past_.hosted().world();
  // A load from elsewhere can give the handle to a stranger.
  const bool replaced = !past_.record().has_change() && request_.has_name() &&
                        past_.hosted().history_id() != seen_->history_id &&
                        world.HandleNamed(request_.name()) != handle;
  if (replaced || !IsVisible(handle)) {
    *changes.Add() = Report(*seen_, v1::ObjectChange::KIND_DESTROYED);
    return seen_.reset();
  }
  const bool written =
      world.PoolWithId(handle.pool())->RevisionOf(world.Find(handle)) != seen_->copy.revision;
  if (!written && past_.record().has_change()) return;
  Seen now = See(handle);
  if (written || now.copy.value != seen_->copy.value || now.copy.name != seen_->copy.name)
    *changes.Add() = Report(now, v1::ObjectChange::KIND_UPDATED);
  seen_ = std::move(now);
  if (request_.has_name() && seen_->copy.name != request_.name()) seen_.reset();
}

size_t ObjectHistory::Look(bool at_new_revision, Changes& changes) {
  const int before = changes.size();
  if (seen_ && at_new_revision) FollowSeen(changes);
  if (!seen_) {
    const AnyHandle handle = request_.has_name()
                                 ? past_.hosted().world().HandleNamed(request_.name())
                                 : AnyHandle::FromBits(request_.handle());
    if (IsVisible(handle)) {
      Seen now = See(handle);
      *changes.Add() = Report(
          now, at_new_revision ? v1::ObjectChange::KIND_CREATED : v1::ObjectChange::KIND_EXISTED);
      seen_ = std::move(now);
    }
  }
  size_t bytes = 0;
  for (int i = before; i < changes.size(); ++i) bytes += changes[i].ByteSizeLong();
  return bytes;
}

}  // namespace slotstore::internal
