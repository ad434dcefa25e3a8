#include "slotstore/core/world/write/batch.h"

#include <algorithm>
#include <optional>
#include <vector>

#include <absl/container/btree_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/queries/search.h"
#include "slotstore/core/world/write/addition.h"
#include "slotstore/core/world/write/guards.h"
#include "slotstore/core/world/write/integrity.h"
#include "slotstore/core/world/write/ownership.h"
#include "slotstore/core/world/write/plan.h"
#include "slotstore/core/world/write/plan_migration.h"
#include "slotstore/core/world/write/plan_rules.h"
#include "slotstore/core/world/write/player_writes.h"

namespace slotstore::internal {
namespace {

absl::Status CheckSize(const v1::CommitRequest& request) {
  size_t objects = 0;
  size_t reservations = 0;
  size_t opened = 0;
  size_t closed = 0;
  size_t events = 0;
  size_t event_bytes = 0;
  for (const v1::Operation& operation : request.operations()) {
    objects += CountObjects(operation);
    reservations += operation.reserve().count();
    opened += operation.has_open_session() || operation.has_resume_session() ? 1 : 0;
    closed += operation.has_close_session() ? 1 : 0;
    events += operation.has_emit() ? 1 : 0;
    event_bytes += operation.emit().topic().size() + operation.emit().value().size();
  }
  if (events > limits::kBatchEvents || event_bytes > limits::kBatchEventBytes) {
    return Error(Reason::kLimitExceeded, "a batch emits at most ", limits::kBatchEvents,
                 " events, with ", limits::kBatchEventBytes, " bytes in all");
  }
  for (const v1::Guard& guard : request.guards()) objects += CountOf(guard.targets());
  if (reservations > limits::kBatchReservations) {
    return Error(Reason::kLimitExceeded, "the batch reserves ", reservations,
                 " handles; the limit is ", limits::kBatchReservations);
  }
  // A session's id is the revision that opened it.
  if (opened > 1) return Error(Reason::kInvalidRequest, "a batch opens at most one session");
  if (closed > limits::kSessions) {
    return Error(Reason::kLimitExceeded, "the batch closes ", closed, " sessions; the limit is ",
                 limits::kSessions);
  }
  if (objects <= limits::kBatchObjects) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "the batch touches ", objects, " objects; the limit is ",
               limits::kBatchObjects);
}

// Whether the batch only asks what its migrations would do.
absl::StatusOr<bool> IsDryRun(const v1::CommitRequest& request) {
  const auto dry_runs = std::ranges::count_if(request.operations(), [](const v1::Operation& each) {
    return each.migrate_pool().dry_run();
  });
  if (dry_runs == 0 || dry_runs == request.operations_size()) return dry_runs > 0;
  return Error(Reason::kInvalidRequest, "a batch with a dry run can hold nothing else");
}

absl::Status CheckRelease(uint32_t wanted) {
  if (wanted <= SLOTSTORE_MAJOR_VERSION) return absl::OkStatus();
  return Error(Reason::kUnsupportedVersion, "the batch needs release ", wanted, ", and this is ",
               SLOTSTORE_MAJOR_VERSION);
}

// The others work even in a server that is out of memory.
bool CanAddMemory(const v1::Operation& operation) {
  return !operation.has_destroy() && !operation.has_destroy_matching() &&
         !operation.has_release() && !operation.has_clear_pool() && !operation.has_drop_pool() &&
         !operation.has_drop_index() && !operation.has_close_session() && !operation.has_emit() &&
         !operation.has_check() && !operation.has_set_rules() && !operation.has_require_release();
}

// The operations of one batch, and what follows from them.
class Runner {
 public:
  Runner(World& world, const v1::CommitRequest& request, const CommitContext& context,
         Committed& committed)
      : world_(world),
        budget_(context.access.player ? StepBudget::ForPlayer() : StepBudget()),
        writer_{request.session(), committed.change.revision(), context.unix_ms,
                context.access.holder,
                context.access.player ? context.access.player->id : std::string_view()},
        access_(context.access),
        authority_(request.as_authority() ? &access_ : nullptr),
        limit_(context.limit),
        committed_(committed),
        scratch_(context.scratch),
        transaction_{
            .revision = committed.change.revision(),
            .undo = &committed.undo,
            .growth_left_bytes = static_cast<int64_t>(limit_.bytes),
            .reference_checks = context.allows_dead_references ? nullptr : &reference_checks_} {
    // Such a batch of a player does nothing else, and does what the lapse of the session would.
    const bool closes = !request.operations().empty() && request.operations(0).has_close_session();
    if (access_.player && !closes) player_writes_.emplace(world, access_);
  }

  absl::Status Run(v1::CommitRequest& request, const CommitContext& context) {
    const size_t memory_before = world_.memory_bytes();
    if (context.expiries > 0)
      SLOTSTORE_RETURN_IF_ERROR(ApplyAll(PlanExpiry(world_, writer_.unix_ms, context.expiries)));
    bool adds = false;
    for (int i = 0; i < request.operations_size(); ++i) {
      v1::Operation& operation = *request.mutable_operations(i);
      adds |= CanAddMemory(operation);
      const bool closes_more =
          i + 1 < request.operations_size() && request.operations(i + 1).has_close_session();
      const absl::Status status = RunOne(operation, closes_more);
      if (transaction_.growth_left_bytes < 0 || (!status.ok() && ErrorDetail(status, kLimitDetail)))
        return TooMuchMemory();
      if (!status.ok()) return AtOperation(status, i);
    }
    // These writes are not the caller's, so a reference that already dangled does not fail them.
    // Nor does a lack of memory, since destroying is the way to free some.
    transaction_.reference_checks = nullptr;
    transaction_.growth_left_bytes = INT64_MAX;
    const Access lapse = Access::Full();
    const int own_effects = committed_.change.effects_size();
    SLOTSTORE_RETURN_IF_ERROR(ApplyPolicies(
        world_, access_.player && !player_writes_ ? lapse : access_, committed_.undo,
        [&](v1::Effect effect) { return Apply(std::move(effect)); }, scratch_));
    // What cascades from objects that are being transferred goes with them.
    if (!context.transfer_step)
      committed_.policy_effects = committed_.change.effects_size() - own_effects;
    SLOTSTORE_RETURN_IF_ERROR(CheckReferences());
    if (player_writes_) SLOTSTORE_RETURN_IF_ERROR(player_writes_->CheckObjectCount());
    BuildNewIndexes();
    SLOTSTORE_RETURN_IF_ERROR(CheckUniqueKeys());
    SLOTSTORE_RETURN_IF_ERROR(CheckRulesAfter(world_, committed_.change));
    if (adds && world_.memory_bytes() > memory_before + limit_.bytes) return TooMuchMemory();
    if (context.transfer_step) {
      v1::Effect effect;
      effect.set_transfer_step(context.transfer_step(committed_.response).SerializeAsString());
      SLOTSTORE_RETURN_IF_ERROR(Apply(std::move(effect)));
    }
    return CheckChangeSize(committed_.change.ByteSizeLong());
  }

 private:
  static absl::Status AtOperation(const absl::Status& status, size_t operation) {
    return WithDetail(status, kOperationDetail, absl::StrCat(operation));
  }

  static absl::Status CheckChangeSize(size_t bytes) {
    if (bytes <= limits::kChangeBytes) return absl::OkStatus();
    return Error(Reason::kLimitExceeded, "the batch's effects come to more than ",
                 limits::kChangeBytes, " bytes");
  }

  absl::Status CheckUniqueKeys() const {
    absl::Status status = world_.CheckUniqueKeys();
    if (status.ok() || !access_.player) return status;
    return Error(Reason::kDuplicateKey, "a key of a unique index is taken");
  }

  absl::Status TooMuchMemory() const {
    if (access_.player)
      return WithDetail(Error(Reason::kLimitExceeded, "the server is short of memory"),
                        kLimitDetail, "memory");
    return WithDetail(Error(Reason::kLimitExceeded, "the batch needs more than the ", limit_.bytes,
                            " bytes of memory that ", limit_.name, " leaves for it"),
                      kLimitDetail, "memory");
  }

  absl::Status RunOne(v1::Operation& operation, bool closes_more) {
    first_steps_.push_back(committed_.undo.steps.size());
    SLOTSTORE_RETURN_IF_ERROR(CheckOperation(world_, access_, operation));
    if (player_writes_) SLOTSTORE_RETURN_IF_ERROR(player_writes_->CountValueBytes(operation));
    if (operation.has_require_release()) return CheckRelease(operation.require_release());
    if (operation.has_close_session()) return Close(operation.close_session(), closes_more);
    if (operation.has_migrate_pool()) return Migrate(*operation.mutable_migrate_pool());
    if (operation.has_check()) return CheckCondition(world_, *operation.mutable_check(), budget_);
    if (operation.has_emit()) return Emit(*operation.mutable_emit());
    if (operation.has_patch()) {
      return PlanPatches(world_, *operation.mutable_patch(), [&](v1::Effect effect) {
        SLOTSTORE_RETURN_IF_ERROR(CheckOwnership(world_, writer_.session, authority_, effect));
        return ApplyAsked(std::move(effect));
      });
    }
    if (operation.has_resume_session()) {
      const std::string& name = operation.resume_session().name();
      if (name.empty()) return Error(Reason::kInvalidRequest, "a session is resumed by its name");
      committed_.response.set_resumed_session(SessionToResume(world_, writer_.holder, name));
      if (committed_.response.resumed_session() != 0) return absl::OkStatus();
    }
    v1::Effect effect;
    if (operation.has_add()) {
      SLOTSTORE_ASSIGN_OR_RETURN(*committed_.response.add_sums(),
                                 PlanAdd(world_, operation.add(), effect));
    } else if (operation.has_destroy_matching()) {
      HandleColumn& found = *effect.mutable_destroyed()->mutable_handles();
      SLOTSTORE_RETURN_IF_ERROR(
          FindAll(world_, access_, operation.destroy_matching(), budget_, found));
      committed_.response.add_destroyed_counts(found.size());
    } else {
      SLOTSTORE_RETURN_IF_ERROR(Plan(world_, writer_, operation, effect));
    }
    SLOTSTORE_RETURN_IF_ERROR(CheckOwnership(world_, writer_.session, authority_, effect));
    if (operation.has_claim()) {
      committed_.response.add_claims_created(effect.has_created());
      committed_.response.mutable_handles()->MergeFrom(effect.attributes_set().handles());
    }
    const v1::AttributeChange& change = operation.has_claim()
                                            ? operation.claim().create().attributes()
                                            : operation.set_attributes().attributes();
    if (change.owner() != 0 || change.destroy_with_owner() || change.ttl_ms() != 0 ||
        change.expires_unix_ms() != 0)
      SLOTSTORE_RETURN_IF_ERROR(CheckMayDestroyLater(world_, access_, effect.attributes_set()));
    return ApplyAsked(std::move(effect));
  }

  // For an effect that the caller asked for, rather than one that follows from the batch.
  absl::Status ApplyAsked(v1::Effect effect) {
    if (!player_writes_) return Apply(std::move(effect));
    SLOTSTORE_RETURN_IF_ERROR(player_writes_->Before(effect));
    const auto& effects = committed_.change.effects();
    const int applied = effects.size();
    SLOTSTORE_RETURN_IF_ERROR(Apply(std::move(effect)));
    return effects.size() > applied ? player_writes_->After(effects[applied]) : absl::OkStatus();
  }

  absl::Status Emit(v1::Event& event) {
    SLOTSTORE_RETURN_IF_ERROR(CheckName("topic", event.topic()));
    if (event.value().size() > limits::kEventBytes) {
      return Error(Reason::kLimitExceeded, "an event's value has at most ", limits::kEventBytes,
                   " bytes, not ", event.value().size());
    }
    if (access_.player) SLOTSTORE_RETURN_IF_ERROR(PlayerWrites::CheckEvent(event));
    event.DiscardUnknownFields();
    event.set_revision(writer_.revision);
    event.set_from_session(writer_.session);
    event.set_from_player(std::string(writer_.player));
    if (access_.player && !access_.rules().Allows(Rule::kEmit, world_.rules(), event))
      return Error(Reason::kPermissionDenied, "the emit rule of topic ", Quote(event.topic()),
                   " does not allow this");
    committed_.events.Add()->Swap(&event);
    return absl::OkStatus();
  }

  // So that they are ready when the batch is answered, and count towards its memory.
  void BuildNewIndexes() {
    for (const v1::Effect& effect : committed_.change.effects()) {
      if (!effect.has_indexes_set()) continue;
      const ObjectPool* pool = world_.PoolWithId(static_cast<uint8_t>(effect.indexes_set().id()));
      if (pool == nullptr) continue;
      pool->BuildIndexes();
      for (const auto& index : pool->indexes().declared()) {
        if (pool->slots().size() == 0 || index->HasAnyValue()) continue;
        committed_.response.add_warnings(
            Concat("no object of pool ", Quote(pool->description().name()),
                   " has the fields of index ", Quote(index->definition().name())));
      }
    }
  }

  absl::Status Migrate(v1::MigratePool& migration) {
    const std::string context = "pool " + Quote(migration.pool().name());
    v1::Effect effect;
    absl::Status status =
        PlanMigration(world_, access_, migration, effect, *committed_.response.add_migrations());
    if (status.ok()) status = Apply(std::move(effect));
    return ReasonOf(status) == Reason::kPoolNotFound ? status : WithContext(status, context);
  }

  // Sessions that are closed one after another end together, so that none keeps another's objects.
  absl::Status Close(uint64_t session, bool closes_more) {
    if (session == 0) return Error(Reason::kInvalidRequest, "0 is no session");
    SLOTSTORE_RETURN_IF_ERROR(world_.CheckSession(session));
    if (!closing_.insert(session).second)
      return Error(Reason::kSessionEnded, "the batch has already closed session ", session);
    if (closes_more) return absl::OkStatus();
    const std::vector<uint64_t> sessions(closing_.begin(), closing_.end());
    closing_.clear();
    return ApplyAll(PlanSessionEnd(world_, sessions, writer_.unix_ms));
  }

  absl::Status ApplyAll(std::vector<v1::Effect> effects) {
    for (v1::Effect& effect : effects) SLOTSTORE_RETURN_IF_ERROR(Apply(std::move(effect)));
    return absl::OkStatus();
  }

  // Adds the effect to the change, unless it does nothing.
  absl::Status Apply(v1::Effect effect) {
    if (effect.kind_case() == v1::Effect::KIND_NOT_SET) return absl::OkStatus();
    SLOTSTORE_RETURN_IF_ERROR(
        CheckChangeSize(updated_bytes_ += effect.updated().values().data().size() +
                                          effect.attributes_set().values().data().size()));
    NoteZones(effect);
    const size_t steps_before = committed_.undo.steps.size();
    SLOTSTORE_RETURN_IF_ERROR(world_.ApplyEffect(effect, transaction_));
    v1::CommitResponse& response = committed_.response;
    response.mutable_handles()->MergeFrom(effect.created().handles());
    response.mutable_handles()->MergeFrom(effect.reserved().handles());
    if (effect.has_pool_created()) {
      v1::Pool& pool = *effect.mutable_pool_created()->mutable_pool();
      response.add_pool_ids(pool.id());
      const ObjectPool& created = *world_.PoolWithId(static_cast<uint8_t>(pool.id()));
      pool = created.DescriptionWithSchema();
      if (IsStrict(pool.on_destroy()) && !created.type().CanHoldReferences()) {
        response.add_warnings(Concat("pool ", Quote(pool.name()), " has the policy ",
                                     PolicyName(pool.on_destroy()),
                                     ", but its values can hold no reference"));
      }
    }
    if (committed_.undo.steps.size() > steps_before) committed_.change.add_effects()->Swap(&effect);
    return absl::OkStatus();
  }

  void NoteZones(v1::Effect& effect) const {
    const auto zoned = [](const auto& pool) { return !pool->attributes().zones().empty(); };
    if (std::none_of(world_.pools().begin(), world_.pools().end(), zoned)) return;
    const HandleColumn& handles = ExistingHandlesOf(effect);
    for (int i = 0; i < handles.size(); ++i) {
      AppendOptional(world_.AttributesOf(AnyHandle::FromBits(handles[i])).zone, i,
                     *effect.mutable_zones_before());
    }
  }

  absl::Status CheckReferences() const {
    for (const World::ReferenceCheck& check : reference_checks_) {
      const absl::Status status = player_writes_ ? player_writes_->CheckReference(check)
                                                 : CheckReference(world_, access_, check);
      if (status.ok()) continue;
      const auto operation =
          std::prev(std::upper_bound(first_steps_.begin(), first_steps_.end(), check.step));
      return AtOperation(AtItem(status, check.step - *operation), operation - first_steps_.begin());
    }
    return absl::OkStatus();
  }

  World& world_;
  StepBudget budget_;
  const Writer writer_;
  const Access& access_;
  const Access* const authority_;  // null unless the batch overrides ownership
  const GrowthLimit& limit_;
  Committed& committed_;
  std::pmr::memory_resource* scratch_;
  std::pmr::vector<World::ReferenceCheck> reference_checks_{scratch_};
  World::Transaction transaction_;
  std::pmr::vector<size_t> first_steps_{scratch_};  // of each operation, in the undo record
  absl::btree_set<uint64_t> closing_;
  std::optional<PlayerWrites> player_writes_;
  size_t updated_bytes_ = 0;
};

}  // namespace

absl::StatusOr<Committed> Commit(World& world, v1::CommitRequest& request,
                                 const CommitContext& context) {
  SLOTSTORE_RETURN_IF_ERROR(CheckSize(request));
  if (context.access.player) SLOTSTORE_RETURN_IF_ERROR(PlayerWrites::CheckBatch(request));
  SLOTSTORE_RETURN_IF_ERROR(world.CheckSession(request.session()));
  SLOTSTORE_RETURN_IF_ERROR(context.access.RequireHolder(world, request.session()));
  if (request.as_authority())
    SLOTSTORE_RETURN_IF_ERROR(context.access.RequireAnywhere(Right::kAdmin));
  SLOTSTORE_ASSIGN_OR_RETURN(const bool dry_run, IsDryRun(request));
  for (const v1::Guard& guard : request.guards())
    SLOTSTORE_RETURN_IF_ERROR(CheckTargets(world, context.access, Right::kRead, guard.targets()));
  SLOTSTORE_RETURN_IF_ERROR(CheckGuards(world, request));
  Committed committed;
  committed.undo.revision_before = world.revision();
  committed.change.set_revision(world.revision() + 1);
  absl::Status status = Runner(world, request, context, committed).Run(request, context);
  if (dry_run || context.dry_run) {
    committed.change.clear_effects();
    committed.events.Clear();
  }
  if (!status.ok() || !committed.made_revision()) {
    world.Revert(std::exchange(committed.undo, {}));
  } else if (committed.change.effects().empty()) {
    // Events alone make a revision, which is their place among the changes. An effect that came to
    // nothing may have moved the world on to that revision already.
    world.Revert(std::exchange(committed.undo, {}));
    status = world.Apply(committed.change, &committed.undo);
  }
  if (!status.ok()) return status;
  return committed;
}

bool NeedsFiltering(const v1::Change& change) {
  return std::ranges::any_of(change.effects(), [](const v1::Effect& effect) {
    return effect.has_renamed() || effect.has_pool_migrated() || effect.has_transfer_step() ||
           effect.has_indexes_set() || effect.has_rules_set();
  });
}

size_t CountCreates(const v1::CommitRequest& request) {
  size_t creates = 0;
  for (const v1::Operation& operation : request.operations()) {
    creates += size_t{operation.reserve().count()} + operation.create().values().lengths_size() +
               (operation.has_claim() ? 1 : 0);
  }
  return creates;
}

}  // namespace slotstore::internal
