#include "slotstore/core/hosting/loading.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/world/access/rule_checker.h"

namespace slotstore::internal {

absl::Status CheckLoadOptions(const v1::LoadRequest& request) {
  const auto refuse = [](std::string_view why) { return Error(Reason::kInvalidRequest, why); };
  if (!request.migrate() && !request.changes().empty())
    return refuse("only a load that migrates takes renames and drops");
  const bool is_new = request.mode() <= v1::LoadRequest::MODE_NEW;
  if (request.must_create() && (!is_new || request.history_id() != 0))
    return refuse("only a load into a new world can have to create it");
  if (!request.has_from_past()) return absl::OkStatus();
  const v1::FromPast& past = request.from_past();
  if (is_new || !request.data().empty() || !request.name_prefix().empty())
    return refuse("a load from the past is a rollback or a merge, with no file and no prefix");
  if (request.mode() != v1::LoadRequest::MODE_MERGE && (past.has_objects() || past.deep()))
    return refuse("only a merge from the past chooses objects");
  return absl::OkStatus();
}

void RestartTimesToLive(const v1::LoadRequest& request, uint64_t now_unix_ms, Savegame& savegame) {
  if (!request.keep_expiry_times() && savegame.header.saved_unix_ms() != 0)
    savegame.world->RestartTimesToLive(savegame.header.saved_unix_ms(), now_unix_ms);
}

SavegameMigration MigrationFor(const v1::LoadRequest& request, const Savegame& savegame,
                               const Ancestry& ancestry) {
  return {request.migrate(), ancestry.Includes(savegame.stated_history_id), request.changes()};
}

bool TakesRules(const World& world, const v1::LoadRequest& request) {
  return request.mode() != v1::LoadRequest::MODE_ROLLBACK && world.rules()->empty();
}

absl::Status CheckNoneHaveLeft(const WorldInstance& instance, std::string_view name,
                               const v1::LoadRequest& request, const Savegame& savegame) {
  const uint64_t departure = instance.world().transfers().last_departure_revision();
  // The name counts too, since a world gets a new history id without its old saves becoming safe.
  const bool from_here =
      instance.ancestry().Includes(savegame.stated_history_id) || savegame.header.world() == name;
  if (from_here && savegame.header.revision() < departure && !request.allow_duplicates()) {
    return Error(Reason::kInvalidRequest,
                 request.has_from_past() ? "this goes back to" : "the savegame is of", " revision ",
                 savegame.header.revision(),
                 ", and objects were transferred to another world at revision ", departure,
                 ", so they could end up in both; --allow-duplicates loads it anyway");
  }
  return absl::OkStatus();
}

absl::Status CheckReplacement(const WorldInstance& instance, std::string_view name,
                              const v1::LoadRequest& request, const Savegame& savegame,
                              v1::LoadResponse& response) {
  SLOTSTORE_RETURN_IF_ERROR(CheckNoneHaveLeft(instance, name, request, savegame));
  response.clear_warnings();
  for (std::string& warning : WarnOfLostTypes(instance.world(), *savegame.world))
    response.add_warnings(std::move(warning));
  const RuleBook& saved = *savegame.world->rules();
  const bool takes_rules = TakesRules(instance.world(), request);
  if (takes_rules && !saved.empty() && instance.world().revision() > 0)
    response.add_warnings("the world had no rules for players, and now has those of the file");
  for (const auto& [pool, rules] : saved.pools()) {
    if (!takes_rules && !instance.world().rules()->pools().contains(pool))
      response.add_warnings(
          Concat("pool ", Quote(pool),
                 " has rules in the file, but the world keeps its own, and has none for it"));
  }
  const World& ruling = takes_rules ? *savegame.world : instance.world();
  for (const auto& [pool, rules] : ruling.rules()->pools()) {
    const absl::Status status = CheckRules(*savegame.world, *rules);
    if (!status.ok() && ReasonOf(status) != Reason::kPoolNotFound)
      response.add_warnings(Concat(ErrorText(status), "; it allows nothing until it is changed"));
  }
  return absl::OkStatus();
}

absl::Status MergeSavegame(
    const WorldInstance& instance, const v1::LoadRequest& request, Savegame& savegame,
    size_t max_growth_bytes,
    absl::FunctionRef<absl::Status(v1::CommitRequest&, v1::CommitResponse&)> commit,
    v1::LoadResponse& response) {
  SavegameMigration migration = MigrationFor(request, savegame, instance.ancestry());
  migration.max_growth_bytes = std::min(migration.max_growth_bytes, max_growth_bytes);
  SLOTSTORE_RETURN_IF_ERROR(
      MigrateForMerge(*savegame.world, TargetPoolsOf(instance.world()), migration));
  SLOTSTORE_ASSIGN_OR_RETURN(v1::CommitRequest batch,
                             PlanMerge(*savegame.world, instance.world(), request.name_prefix()));
  v1::CommitResponse committed;
  SLOTSTORE_RETURN_IF_ERROR(commit(batch, committed));
  return ReportMerge(*savegame.world, committed, response);
}

}  // namespace slotstore::internal
