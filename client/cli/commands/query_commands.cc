// Commands for expressions, queries, indexes and events.
#include <algorithm>

#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/client/cli/io/target_list.h"
#include "slotstore/client/cli/pool_types.h"
#include "slotstore/client/cli/query_options.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/expression.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

FindOptions FindOptionsOf(const Arguments& arguments) {
  return {.page_size = limits::kPageObjects,
          .omit_values = !arguments.values || arguments.explain,
          .json = true,
          .record_json = !arguments.encoding};
}

// `rank` is 0 if it is not to be shown.
void PrintFound(Context& context, const ValueForm& form, const Objects::Object& object,
                uint64_t rank) {
  Output& out = context.out;
  std::string text = Concat(rank != 0 ? Concat(rank, " ") : "", ToString(object.handle));
  JsonObject line = JsonObject().Handle(object.handle);
  if (rank != 0) line.Number("rank", rank);
  if (context.arguments.values) {
    text += " " + (form.is_document ? std::string(object.value) : out.Inline(object.value));
    line.Number("revision", object.revision);
    form.is_document ? line.Raw("value", object.value) : line.Value(object.value, out.encoding());
  }
  out.Document(out.json() ? line.str() : text);
}

// With --explain that is the result. Otherwise only failures are worth a word.
void Explain(Context& context, const Explanation& explanation, uint64_t found) {
  const std::string failures =
      explanation.failed == 0 ? "" : Concat("; ", explanation.first_failure);
  if (!context.arguments.explain) {
    if (explanation.failed == 0) return;
    return Warn(Concat("the condition failed on ", explanation.failed,
                       explanation.failed == 1 ? " object" : " objects", failures));
  }
  context.out.Result(Concat("index: ",
                            explanation.index.empty() ? "none, so the pool was scanned"
                                                      : Printable(explanation.index),
                            "\nexamined: ", explanation.examined, "\nfound: ", found,
                            "\nfailed: ", explanation.failed, Printable(failures)),
                     JsonObject()
                         .Text("index", explanation.index)
                         .Number("examined", explanation.examined)
                         .Number("found", found)
                         .Number("failed", explanation.failed)
                         .Text("first_failure", explanation.first_failure));
}

absl::Status PrintCount(Context& context, const Query& query) {
  SLOTSTORE_ASSIGN_OR_RETURN(const CountResult result, context.client.Count(query));
  if (!context.arguments.explain) {
    context.out.Result(
        Concat(result.count),
        JsonObject().Number("count", result.count).Number("revision", result.revision));
  }
  Explain(context, result.explanation, result.count);
  return absl::OkStatus();
}

absl::Status DestroyFound(Context& context, const Query& query) {
  Batch batch;
  batch.Destroy(query);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  context.out.Result(Concat(result.destroyed_counts[0]),
                     JsonObject()
                         .Number("destroyed", result.destroyed_counts[0])
                         .Number("revision", result.revision));
  return absl::OkStatus();
}

}  // namespace

JsonObject DescribeIndex(const v1::Index& index) {
  std::vector<std::string> fields;
  for (const std::string& field : index.fields()) fields.push_back(internal::JsonString(field));
  return JsonObject()
      .Text("name", index.name())
      .Text("kind", internal::IndexKindName(index.kind()))
      .Raw("fields", Concat("[", absl::StrJoin(fields, ","), "]"));
}

absl::Status Eval(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Param> params, ParamsOf(context.arguments));
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Query parsed,
                             Query("none").Where(context.arguments.subject, params).message());
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value,
                             internal::EvaluateToJson(parsed.where(), parsed.params()));
  context.out.Document(value);
  return absl::OkStatus();
}

absl::Status RunQuery(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Query query, QueryOf(context, arguments.subject));
  if (arguments.destroy) return DestroyFound(context, query);
  if (arguments.count_only) return PrintCount(context, query);
  SLOTSTORE_ASSIGN_OR_RETURN(
      const ValueForm form,
      arguments.values ? PoolTypes(context).OfPool(arguments.subject) : ValueForm());
  FindOptions options = FindOptionsOf(arguments);
  Explanation total;
  uint64_t found = 0;
  for (bool more = true; more;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects page, context.client.Find(query, options));
    for (size_t i = 0; !arguments.explain && i < page.size(); ++i)
      PrintFound(context, form, page[i], 0);
    // Each page may meet the same failures again.
    const uint64_t examined = total.examined + page.explanation().examined;
    if (page.explanation().failed >= total.failed) total = page.explanation();
    total.examined = examined;
    found += page.size();
    more = page.more();
    options.page_token = page.next_page_token();
  }
  Explain(context, total, found);
  return absl::OkStatus();
}

absl::Status Rank(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const Objects found,
                             context.client.GetMany({target}, {.omit_values = true}));
  const AnyHandle handle = found[0].handle;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, context.client.ListPools());
  const auto pool = std::ranges::find(pools, handle.pool(), &v1::Pool::id);
  if (pool == pools.end())
    return internal::Error(Reason::kStaleHandle, "the object's pool was dropped");
  SLOTSTORE_ASSIGN_OR_RETURN(const Query query, QueryOf(context, pool->name()));
  SLOTSTORE_ASSIGN_OR_RETURN(const ValueForm form, arguments.values
                                                       ? PoolTypes(context).OfPool(pool->name())
                                                       : ValueForm());
  SLOTSTORE_ASSIGN_OR_RETURN(
      const RankResult result,
      context.client.Rank(handle, query, arguments.around.value_or(0), FindOptionsOf(arguments)));
  if (result.rank == 0) {
    return internal::Error(Reason::kInvalidRequest, "the query does not find object ",
                           ToString(handle), ", so it has no rank");
  }
  for (size_t i = 0; arguments.around && !arguments.explain && i < result.neighbors.size(); ++i)
    PrintFound(context, form, result.neighbors[i], result.first_rank + i);
  if (!arguments.around && !arguments.explain)
    context.out.Result(Concat(result.rank),
                       JsonObject().Handle(handle).Number("rank", result.rank));
  Explain(context, result.neighbors.explanation(), result.neighbors.size());
  return absl::OkStatus();
}

absl::Status CreateIndex(Context& context) {
  const Arguments& arguments = context.arguments;
  return context.client.CreateIndex(arguments.subject, {arguments.name.value_or(""), arguments.on,
                                                        arguments.unique    ? IndexKind::kUnique
                                                        : arguments.spatial ? IndexKind::kSpatial
                                                                            : IndexKind::kOrdered});
}

absl::Status ListIndexes(Context& context) {
  const std::optional<std::string>& only = context.arguments.name;
  if (only) SLOTSTORE_RETURN_IF_ERROR(context.client.GetPool(*only).status());
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::StatsResponse stats, context.client.Stats());
  for (const v1::PoolStats& each : stats.pools()) {
    const v1::Pool& pool = each.pool();
    if (only && pool.name() != *only) continue;
    for (int i = 0; i < std::min(pool.indexes_size(), each.indexes_size()); ++i) {
      const v1::Index& index = pool.indexes(i);
      const v1::IndexStats& size = each.indexes(i);
      context.out.Result(Concat(Printable(pool.name()), "\t", Printable(index.name()), "\t",
                                internal::IndexKindName(index.kind()), "\t",
                                Printable(absl::StrJoin(index.fields(), ",")), "\t", size.entries(),
                                "\t", size.memory_bytes(), size.ready() ? "" : "\tbuilding"),
                         DescribeIndex(index)
                             .Text("pool", pool.name())
                             .Number("entries", size.entries())
                             .Number("memory_bytes", size.memory_bytes())
                             .Flag("ready", size.ready()));
    }
  }
  return absl::OkStatus();
}

absl::Status DropIndex(Context& context) {
  return context.client.DropIndex(context.arguments.subject, context.arguments.name.value_or(""));
}

absl::Status Emit(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value,
                             arguments.file
                                 ? ReadBytes(*arguments.file, limits::kEventBytes)
                                 : DecodeValue(arguments.value.value_or(""),
                                               arguments.encoding.value_or(Encoding::kText)));
  SLOTSTORE_ASSIGN_OR_RETURN(
      const uint64_t revision,
      context.client.Emit(arguments.subject, value,
                          {arguments.zone.value_or(0), arguments.session_subject}));
  context.out.Result("", JsonObject().Number("revision", revision));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
