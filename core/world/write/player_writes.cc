#include "slotstore/core/world/write/player_writes.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/write/integrity.h"

namespace slotstore::internal {
namespace {

size_t CountMembers(json::View value) {
  size_t count = value.type() == json::Type::kObject ? value.size() : 0;
  for (const json::Child& child : value.children()) count += CountMembers(child.value);
  return count;
}

// The store keeps the last of two equal keys, and rules see that one. Watchers are sent the text,
// and their parsers may keep the first.
absl::Status CheckNoKeyRepeats(std::string_view text, json::View parsed) {
  size_t colons = 0;
  bool in_string = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\\') {
      ++i;
    } else if (text[i] == '"') {
      in_string = !in_string;
    } else if (text[i] == ':' && !in_string) {
      ++colons;
    }
  }
  if (colons == CountMembers(parsed)) return absl::OkStatus();
  return Error(Reason::kInvalidValue, "a player's JSON cannot have a key twice in one object");
}

const v1::Targets& TargetsOf(const v1::Operation& operation) {
  return operation.has_update()   ? operation.update().targets()
         : operation.has_patch()  ? operation.patch().targets()
         : operation.has_rename() ? operation.rename().targets()
                                  : operation.set_attributes().targets();
}

absl::Status RefusedByRule(const World& world, Rule rule, AnyHandle handle, std::string_view what) {
  return Error(Reason::kPermissionDenied, "the ", RuleName(rule), " rule of pool ",
               Quote(world.PoolWithId(handle.pool())->description().name()), " does not allow ",
               what);
}

size_t BytesOfValue(const World& world, AnyHandle handle) {
  const ObjectPool& pool = *world.PoolWithId(handle.pool());
  const std::byte* cell = world.Find(handle);
  return pool.documents() != nullptr ? DocumentStore::TextBytes(cell)
                                     : pool.values().View(cell).size();
}

}  // namespace

absl::Status PlayerWrites::CheckBatch(const v1::CommitRequest& request) {
  size_t objects = 0;
  size_t events = 0;
  size_t searches = 0;
  int closings = 0;
  for (const v1::Operation& operation : request.operations()) {
    objects += CountObjects(operation);
    events += operation.has_emit() ? 1 : 0;
    searches += operation.has_destroy_matching() ? 1 : 0;
    closings += operation.has_close_session() ? 1 : 0;
    if (operation.has_reserve() && request.session() == 0)
      return Error(Reason::kInvalidRequest, "a player needs a session to reserve handles");
  }
  for (const v1::Guard& guard : request.guards()) objects += CountOf(guard.targets());
  if (objects > limits::kPlayerCallObjects || events > limits::kPlayerBatchEvents ||
      searches > limits::kPlayerBatchSearches) {
    return Error(Reason::kLimitExceeded, "a player's batch has at most ",
                 limits::kPlayerCallObjects, " objects, ", limits::kPlayerBatchEvents,
                 " events and ", limits::kPlayerBatchSearches, " queries");
  }
  // What the end of a session destroys is not judged by the rules, just as if it had lapsed.
  if (closings == 0 || closings == request.operations_size()) return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "a player closes a session in a batch of its own");
}

absl::Status PlayerWrites::CheckEvent(const v1::Event& event) {
  json::Store store;
  const absl::StatusOr<json::Value> value = store.Parse(event.value());
  if (!value.ok() || value->type() != json::Type::kObject) return absl::OkStatus();
  return CheckNoKeyRepeats(event.value(), value->view());
}

// A few bytes of a request can name a large value, which is then copied whole.
absl::Status PlayerWrites::CountValueBytes(const v1::Operation& operation) {
  const v1::Targets& targets = TargetsOf(operation);
  HandleColumn handles = targets.handles();
  SLOTSTORE_RETURN_IF_ERROR(AppendRanges(targets, handles));
  handles.Add(operation.add().handle());
  const v1::CreateObjects& create =
      operation.has_claim() ? operation.claim().create() : operation.create();
  for (const auto* names : {&targets.names(), &create.names()}) {
    for (const std::string& name : *names) handles.Add(access_.HandleNamed(world_, name).bits());
  }
  if (!operation.add().name().empty())
    handles.Add(access_.HandleNamed(world_, operation.add().name()).bits());

  const size_t most = limits::kPlayerBatchValues * access_.player->max_value_bytes;
  // One value can be of any size, or a player could not change a large one at all.
  const auto count = [&](size_t bytes) {
    value_bytes_ += value_bytes_ == 0 ? std::min(bytes, most) : bytes;
  };
  for (const uint64_t bits : handles) {
    const auto handle = AnyHandle::FromBits(bits);
    if (world_.Find(handle) != nullptr) count(BytesOfValue(world_, handle));
  }
  if (create.values().lengths_size() > 0) {
    SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world_.FindPool(create.pool()));
    for (int i = 0; i < create.values().lengths_size(); ++i) count(pool->type().record_bytes);
  }
  if (value_bytes_ <= most) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a player's batch writes to values of at most ", most,
               " bytes in all, or to one value once");
}

absl::Status PlayerWrites::Before(const v1::Effect& effect) {
  olds_.clear();
  const HandleColumn& handles = ExistingHandlesOf(effect);
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    if (access_.Find(world_, handle) == nullptr)
      return AtItem(access_.ExplainMissing(world_, handle), i);
    if (!effect.has_destroyed()) {
      SLOTSTORE_RETURN_IF_ERROR(Remember(handle));
    } else if (!access_.MayDestroy(world_, handle)) {
      return AtItem(RefusedByRule(world_, Rule::kDestroy, handle, "this"), i);
    }
  }
  return CheckEndMayChange(effect.attributes_set());
}

absl::Status PlayerWrites::Remember(AnyHandle handle) {
  const ObjectPool& pool = *world_.PoolWithId(handle.pool());
  Old& old = olds_.emplace_back(Old{.view = pool.ViewOf(handle, world_.Find(handle), true),
                                    .name = std::string(pool.NameAt(handle.index())),
                                    .attributes = world_.AttributesOf(handle),
                                    .value_bytes = BytesOfValue(world_, handle)});
  if (access_.rules().NeedsOldValue(world_, pool)) {
    old.bytes = old.view.bytes;
    // A patch edits its document in place.
    if (old.view.document) {
      json::Store& store = old_documents_ ? *old_documents_ : old_documents_.emplace();
      SLOTSTORE_ASSIGN_OR_RETURN(old.document, store.Clone(old.view.document));
    }
  }
  if (created_.contains(handle) || !rewritten_.insert(handle).second) return absl::OkStatus();
  pool.links().ForEachFrom(handle.index(), 0, [&](uint32_t referrer, AnyHandle target) {
    if (referrer == handle.index())
      old_references_[{handle, target}] = pool.links().Between(referrer, target);
    return referrer == handle.index();
  });
  return absl::OkStatus();
}

// Also to put an object's end off, or a player could keep what was meant to pass.
absl::Status PlayerWrites::CheckEndMayChange(const v1::AttributesSet& set) const {
  for (int i = 0; i < set.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(set.handles(i));
    const Attributes before = world_.AttributesOf(handle);
    const Attributes after = AttributesAt(set.attributes(), i);
    const bool same_end = before.expires_unix_ms == after.expires_unix_ms &&
                          before.destroy_with_owner == after.destroy_with_owner &&
                          (!after.destroy_with_owner || before.owner == after.owner);
    if (!same_end && !access_.MayDestroy(world_, handle))
      return AtItem(RefusedByRule(world_, Rule::kDestroy, handle, "changing when the object ends"),
                    i);
  }
  return absl::OkStatus();
}

absl::Status PlayerWrites::After(const v1::Effect& effect) {
  for (size_t i = 0; i < olds_.size(); ++i) {
    if (absl::Status status = CheckUpdated(olds_[i]); !status.ok()) return AtItem(status, i);
  }
  for (int i = 0; i < effect.created().handles_size(); ++i) {
    if (absl::Status status = CheckCreated(AnyHandle::FromBits(effect.created().handles(i)));
        !status.ok())
      return AtItem(status, i);
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckKeys(effect.created().handles(), effect.created().values()));
  SLOTSTORE_RETURN_IF_ERROR(CheckKeys(effect.updated().handles(), effect.updated().values()));
  adds_objects_ |= effect.has_created() || effect.has_reserved();
  return effect.has_session_opened() ? CheckSessionCount() : absl::OkStatus();
}

absl::Status PlayerWrites::CheckKeys(const HandleColumn& handles, const v1::Values& values) const {
  ValueReader texts(values);
  absl::flat_hash_set<AnyHandle> written;
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    // Rules see only the last of two values, and a watcher may be sent both.
    if (!written.insert(handle).second)
      return AtItem(Error(Reason::kInvalidRequest, "a player's update names each object once"), i);
    const std::string_view text = texts.Next();
    const json::View document =
        world_.PoolWithId(handle.pool())->ViewOf(handle, world_.Find(handle), false).document;
    if (document) SLOTSTORE_RETURN_IF_ERROR(AtItem(CheckNoKeyRepeats(text, document), i));
  }
  return absl::OkStatus();
}

absl::Status PlayerWrites::CheckCreated(AnyHandle handle) {
  created_.insert(handle);
  if (!access_.rules().Allows(Rule::kCreate, world_, handle))
    return RefusedByRule(world_, Rule::kCreate, handle, "this");
  const Attributes attributes = world_.AttributesOf(handle);
  if ((attributes.expires_unix_ms != 0 || attributes.destroy_with_owner) &&
      !access_.MayDestroy(world_, handle))
    return RefusedByRule(world_, Rule::kDestroy, handle, "a time to live or destroy_with_owner");
  return absl::OkStatus();
}

absl::Status PlayerWrites::CheckUpdated(Old& old) const {
  const AnyHandle handle = old.view.handle;
  old.view.bytes = old.bytes;
  old.view.document = old.document.view();
  old.view.name = old.name;
  old.view.player = old.attributes.player;
  if (!access_.rules().Allows(Rule::kUpdate, world_, handle, &old.view))
    return RefusedByRule(world_, Rule::kUpdate, handle, "this");
  const size_t most = access_.player->max_value_bytes;
  if (BytesOfValue(world_, handle) <= std::max(most, old.value_bytes)) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a player cannot grow a value past ", most, " bytes");
}

absl::Status PlayerWrites::CheckObjectCount() const {
  if (!adds_objects_) return absl::OkStatus();
  const bool with_reservations = std::ranges::any_of(
      world_.pools(), [](const auto& pool) { return pool->slots().reserved() > 0; });
  const Player& player = *access_.player;
  size_t count = 0;
  for (const auto& pool : world_.pools()) count += pool->attributes().ObjectsOf(player.id);
  for (auto each = world_.sessions().begin(); with_reservations && each != world_.sessions().end();
       ++each) {
    if (each->second.holder() != access_.holder) continue;
    for (const auto& pool : world_.pools()) {
      ForEachWith(pool->attributes().owners(), each->first,
                  [&](uint32_t index) { count += pool->slots().IsLive(index) ? 0 : 1; });
    }
  }
  if (count <= player.max_objects) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a player has at most ", player.max_objects,
               " objects and reserved handles in a world");
}

absl::Status PlayerWrites::CheckSessionCount() const {
  const auto count = std::ranges::count_if(
      world_.sessions(), [&](const auto& each) { return each.second.holder() == access_.holder; });
  if (static_cast<size_t>(count) <= access_.player->max_sessions) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a player has at most ", access_.player->max_sessions,
               " sessions in a world; resume one by its name");
}

absl::Status PlayerWrites::CheckReference(const World::ReferenceCheck& check) const {
  if (world_.Find(check.referrer) == nullptr) return absl::OkStatus();
  const ObjectPool& pool = *world_.PoolWithId(check.referrer.pool());
  const Links::Policies policies = pool.links().Between(check.referrer.index(), check.target);
  // A reference that the player has only written back is not the player's doing.
  const auto old = old_references_.find(std::pair(check.referrer, check.target));
  if (!policies.strict() || (old != old_references_.end() && old->second == policies))
    return absl::OkStatus();
  if (access_.Find(world_, check.target) == nullptr) {
    return WithContext(access_.ExplainMissing(world_, check.target),
                       Concat("a value in pool ", Quote(pool.description().name()),
                              " must refer to live objects"));
  }
  // It ties the referrer's end to the target's. For a new object that matters only if the target's
  // end is set already, since to set it later needs the destroy rule on all that would follow.
  if (!policies.Has(v1::ON_DESTROY_CASCADE) ||
      (created_.contains(check.referrer) && !WillEndByItself(check.target)))
    return absl::OkStatus();
  return CheckMayDestroy(world_, access_, {check.referrer});
}

// By its own time to live or session, or those of an object from which a cascade leads to it.
bool PlayerWrites::WillEndByItself(AnyHandle handle) const {
  std::vector<AnyHandle> unvisited = {handle};
  while (!unvisited.empty()) {
    const AnyHandle next = unvisited.back();
    unvisited.pop_back();
    if (!lasting_.insert(next).second || access_.Find(world_, next) == nullptr) continue;
    const Attributes attributes = world_.AttributesOf(next);
    if (attributes.expires_unix_ms != 0 || attributes.destroy_with_owner) {
      lasting_.clear();
      return true;
    }
    const Links& links = world_.PoolWithId(next.pool())->links();
    links.ForEachFrom(next.index(), 0, [&](uint32_t referrer, AnyHandle target) {
      if (referrer == next.index() && links.Between(referrer, target).Has(v1::ON_DESTROY_CASCADE))
        unvisited.push_back(target);
      return referrer == next.index();
    });
  }
  return false;
}

}  // namespace slotstore::internal
