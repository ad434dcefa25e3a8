// Commands on worlds, pools and servers.
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/memory_map.h"
#include "slotstore/client/cli/io/schema_file.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

absl::StatusOr<PoolSpec> SpecOf(const Arguments& arguments) {
  PoolSpec spec{arguments.subject, arguments.type, arguments.max_objects, arguments.pool_id};
  SLOTSTORE_ASSIGN_OR_RETURN(spec.on_destroy, internal::ParsePolicy(arguments.on_destroy));
  spec.fields = arguments.fields;
  spec.ref_offsets = arguments.ref_offsets;
  spec.max_value_bytes = arguments.max_value_bytes;
  spec.keep_created = arguments.keep_created;
  if (arguments.schema) {
    SLOTSTORE_ASSIGN_OR_RETURN(spec.schema, ReadSchema(*arguments.schema, arguments.proto_paths));
  }
  return spec;
}

std::string RoleOf(const v1::DescribeServerResponse& server) {
  return Concat(server.is_primary() ? "primary" : "replica", server.primary().empty() ? "" : " of ",
                server.primary(), server.group().empty() ? "" : " in group ", server.group());
}

void PrintStatsAsJson(Context& context, const v1::StatsResponse& stats,
                      const v1::DescribeServerResponse& server) {
  std::vector<std::string> pools;
  for (const v1::PoolStats& pool : stats.pools()) {
    uint64_t index_bytes = 0;
    for (const v1::IndexStats& index : pool.indexes()) index_bytes += index.memory_bytes();
    pools.push_back(DescribePool(pool.pool())
                        .Number("objects", pool.objects())
                        .Number("slots", pool.slots())
                        .Number("retired_slots", pool.retired_slots())
                        .Number("reserved_slots", pool.reserved_slots())
                        .Number("references", pool.references())
                        .Number("memory_bytes", pool.memory_bytes())
                        .Number("index_bytes", index_bytes)
                        .str());
  }
  const JsonObject about = JsonObject()
                               .Text("version", server.version())
                               .Text("role", server.is_primary() ? "primary" : "replica")
                               .Text("primary", server.primary())
                               .Text("group", server.group())
                               .Text("durability", server.durability())
                               .Number("worlds", server.worlds())
                               .Number("sleeping_worlds", server.sleeping_worlds())
                               .Number("damaged_worlds", server.damaged_worlds())
                               .Number("memory_bytes", server.memory_bytes())
                               .Number("max_memory_bytes", server.max_memory_bytes())
                               .Text("problem", server.problem())
                               .Raw("memory_map", MemoryMapAsJson(server));
  context.out.Line(JsonObject()
                       .Text("world", context.client.world())
                       .Number("revision", stats.header().revision())
                       .HistoryId(stats.header().history_id())
                       .Number("memory_bytes", stats.memory_bytes())
                       .Raw("pools", Concat("[", absl::StrJoin(pools, ","), "]"))
                       .Raw("server", about.str())
                       .str());
}

void PrintStats(Context& context, const v1::StatsResponse& stats,
                const v1::DescribeServerResponse& server) {
  Output& out = context.out;
  out.Line(Printable(Concat(
      "server: ", RoleOf(server), ", durability ", server.durability(), ", ", server.worlds(),
      server.worlds() == 1 ? " world" : " worlds",
      server.sleeping_worlds() == 0 ? "" : Concat(" (", server.sleeping_worlds(), " asleep)"), ", ",
      HumanBytes(server.memory_bytes()),
      server.max_memory_bytes() == 0 ? "" : " of " + HumanBytes(server.max_memory_bytes()))));
  if (!server.problem().empty()) out.Line("problem: " + Printable(server.problem()));
  out.Line(Concat("world ", context.client.world(), ": revision ", stats.header().revision(), ", ",
                  HumanBytes(stats.memory_bytes())));

  std::vector<std::vector<std::string>> rows = {
      {"POOL", "TYPE", "ID", "OBJECTS", "CAP", "SLOTS", "USED", "RETIRED", "MEMORY"}};
  for (const v1::PoolStats& each : stats.pools()) {
    const v1::Pool& pool = each.pool();
    rows.push_back(
        {Printable(pool.name()), Printable(pool.type()), Concat(pool.id()), Concat(each.objects()),
         pool.max_objects() == 0 ? "-" : Concat(pool.max_objects()), Concat(each.slots()),
         each.slots() == 0 ? "-" : Concat(each.objects() * 100 / each.slots(), "%"),
         Concat(each.retired_slots()), HumanBytes(each.memory_bytes())});
  }
  if (!stats.pools().empty()) out.Table(rows, /*text_columns=*/2);
  rows = {{"POOL", "INDEX", "STATE", "ENTRIES", "MEMORY"}};
  for (const v1::PoolStats& each : stats.pools()) {
    for (const v1::IndexStats& index : each.indexes()) {
      rows.push_back({Printable(each.pool().name()), Printable(index.name()),
                      index.ready() ? "ready" : "building", Concat(index.entries()),
                      HumanBytes(index.memory_bytes())});
    }
  }
  if (rows.size() > 1) out.Line("");
  if (rows.size() > 1) out.Table(rows, /*text_columns=*/3);
  out.Line("");
  PrintMemoryMap(out, server);
}

}  // namespace

JsonObject DescribePool(const v1::Pool& pool) {
  JsonObject about =
      JsonObject()
          .Text("name", pool.name())
          .Text("type", pool.type())
          .Number("id", pool.id())
          .Number("max_objects", pool.max_objects())
          .Text("on_destroy", internal::PolicyName(pool.on_destroy()))
          .Raw("ref_offsets", Concat("[", absl::StrJoin(pool.ref_offsets(), ","), "]"));
  if (pool.max_value_bytes() != 0) about.Number("max_value_bytes", pool.max_value_bytes());
  if (!pool.fields().empty()) about.Text("fields", pool.fields());
  if (pool.version() != 0) about.Number("version", pool.version());
  if (pool.keep_created()) about.Flag("keep_created", true);
  std::vector<std::string> indexes;
  for (const v1::Index& index : pool.indexes()) indexes.push_back(DescribeIndex(index).str());
  if (!indexes.empty()) about.Raw("indexes", Concat("[", absl::StrJoin(indexes, ","), "]"));
  return about;
}

absl::Status CreateWorld(Context& context) {
  const Arguments& arguments = context.arguments;
  Client source = context.client.InWorld(arguments.source_world.value_or(""))
                      .WithMinRevision(arguments.min_revision);
  if (arguments.at) source = source.At(*arguments.at);
  SLOTSTORE_ASSIGN_OR_RETURN(
      const Client world, arguments.source_world ? source.CopyWorld(arguments.subject)
                                                 : context.client.CreateWorld(arguments.subject));
  context.out.Result("", JsonObject().Text("name", world.world()).HistoryId(world.history_id()));
  return absl::OkStatus();
}

absl::Status ListWorlds(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const PartialWorldList list, context.client.ListReachableWorlds());
  for (const v1::World& world : list.worlds) {
    context.out.Result(Printable(world.name()), JsonObject()
                                                    .Text("name", world.name())
                                                    .Number("revision", world.revision())
                                                    .HistoryId(world.history_id())
                                                    .Text("group", world.group())
                                                    .Flag("sleeping", world.sleeping())
                                                    .Flag("damaged", world.damaged()));
  }
  if (list.unavailable_groups.empty()) return absl::OkStatus();
  std::string missing;
  for (const auto& [group, status] : list.unavailable_groups) {
    missing += Concat(missing.empty() ? "" : ", and of ", "group ", group, " (",
                      internal::ErrorText(status), ")");
  }
  return internal::Error(Reason::kUnavailable, "the list lacks the worlds of ", missing);
}

absl::Status DropWorld(Context& context) {
  return context.client.DropWorld(context.arguments.subject);
}

absl::Status CreatePool(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolSpec spec, SpecOf(context.arguments));
  SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, context.client.CreatePool(spec));
  context.out.Result("", JsonObject().Text("name", spec.name).Number("id", id));
  return absl::OkStatus();
}

absl::Status UpgradePool(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolSpec spec, SpecOf(context.arguments));
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(
      const MigrationResult result,
      context.client.MigratePool(spec, {.renames = arguments.renames,
                                        .drops = arguments.drops,
                                        .original_fields = arguments.original_fields,
                                        .dry_run = arguments.dry_run}));
  const bool changes = result.outcome != MigrationResult::Outcome::kUnchanged;
  const bool converts = result.outcome == MigrationResult::Outcome::kValuesConverted;
  std::string text;
  std::vector<std::string> differences;
  for (const std::string& line : result.differences) {
    text += Printable(line) + "\n";
    differences.push_back(internal::JsonString(line));
  }
  text += !changes ? "the pool is up to date"
                   : Concat(result.objects, result.objects == 1 ? " object" : " objects",
                            converts ? " would be converted" : " would stay as stored");
  context.out.Result(arguments.dry_run ? text : "",
                     JsonObject()
                         .Flag("changed", changes)
                         .Flag("converted", converts)
                         .Number("objects", result.objects)
                         .Raw("differences", Concat("[", absl::StrJoin(differences, ","), "]"))
                         .Number("revision", result.revision));
  return absl::OkStatus();
}

absl::Status ListPools(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, context.client.ListPools());
  for (const v1::Pool& pool : pools) {
    context.out.Result(
        Concat(Printable(pool.name()), "\t", Printable(pool.type()), "\t", pool.id(), "\t",
               pool.max_objects() == 0 ? "-" : Concat(pool.max_objects()), "\t",
               internal::PolicyName(pool.on_destroy()),
               pool.max_value_bytes() == 0 ? "" : Concat("\t", pool.max_value_bytes()),
               pool.fields().empty() ? "" : "\t" + Printable(pool.fields())),
        DescribePool(pool));
  }
  return absl::OkStatus();
}

absl::Status ClearPool(Context& context) {
  return context.client.ClearPool(context.arguments.subject);
}

absl::Status DropPool(Context& context) {
  return context.client.DropPool(context.arguments.subject);
}

absl::Status Digest(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::DigestResponse response, context.client.Digest());
  context.out.Result(Printable(response.digest()),
                     JsonObject()
                         .Text("digest", response.digest())
                         .Number("revision", response.header().revision()));
  return absl::OkStatus();
}

absl::Status Stats(Context& context) {
  // First, so that in a cluster the server is one that holds the world.
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::StatsResponse stats, context.client.Stats());
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::DescribeServerResponse server,
                             context.client.DescribeServer());
  (context.out.json() ? PrintStatsAsJson : PrintStats)(context, stats, server);
  return absl::OkStatus();
}

absl::Status Compact(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::CompactResponse response, context.client.Compact());
  context.out.Result(Concat("reclaimed ", response.reclaimed_bytes(),
                            " bytes; the world now holds ", HumanBytes(response.memory_bytes())),
                     JsonObject()
                         .Number("reclaimed_bytes", response.reclaimed_bytes())
                         .Number("memory_bytes", response.memory_bytes()));
  return absl::OkStatus();
}

absl::Status Promote(Context& context) {
  if (context.arguments.servers.find(',') != std::string::npos) {
    return internal::Error(Reason::kInvalidRequest, "give --server the one replica to promote");
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::PromoteResponse response, context.client.Promote());
  context.out.Result(
      Concat(Printable(context.arguments.servers), " is the primary",
             response.history_changed()
                 ? "; it may lack the last writes, so every world has a new history id"
                 : ""),
      JsonObject().Flag("history_changed", response.history_changed()));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
