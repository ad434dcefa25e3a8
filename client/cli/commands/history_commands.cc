// Commands on the past of a world.
#include <filesystem>

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/target_list.h"
#include "slotstore/client/history.h"
#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/contract/time_text.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/pools/attribute_table.h"
#include "slotstore/core/world/read/diff.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

std::string WhoWrote(const v1::Revision& revision) {
  if (!revision.has_author()) return "unknown";
  const v1::Author& author = revision.author();
  std::vector<std::string> parts;
  if (author.server()) parts.emplace_back("server");
  if (!author.token().empty()) parts.push_back("token:" + Printable(author.token()));
  if (!author.player().empty()) parts.push_back("player:" + Printable(author.player()));
  if (author.session() != 0) parts.push_back(Concat("session:", author.session()));
  return parts.empty() ? "anonymous" : absl::StrJoin(parts, ",");
}

std::string WhenWritten(const v1::Revision& revision) {
  return revision.unix_ms() != 0 ? internal::TimeText(revision.unix_ms()) : "unknown";
}

// The first three columns of a line, and the same as JSON.
std::pair<std::string, JsonObject> LineAbout(const v1::Revision& revision) {
  JsonObject object = JsonObject().Number("revision", revision.number());
  revision.unix_ms() != 0 ? object.Text("time", WhenWritten(revision)) : object.Raw("time", "null");
  JsonObject author;
  if (revision.author().server()) author.Flag("server", true);
  if (!revision.author().token().empty()) author.Text("token", revision.author().token());
  if (!revision.author().player().empty()) author.Text("player", revision.author().player());
  if (revision.author().session() != 0) author.Number("session", revision.author().session());
  object.Raw("author", revision.has_author() ? author.str() : "null");
  return {Concat(revision.number(), "\t", WhenWritten(revision), "\t", WhoWrote(revision)), object};
}

const char* KindWord(v1::ObjectChange::Kind kind) {
  return kind == v1::ObjectChange::KIND_EXISTED   ? "exists"
         : kind == v1::ObjectChange::KIND_CREATED ? "create"
         : kind == v1::ObjectChange::KIND_UPDATED ? "update"
                                                  : "destroy";
}

// Empty if the author asked for the change.
std::string CauseWord(const v1::ObjectChange& change) {
  if (change.cause() == v1::ObjectChange::CAUSE_UNSPECIFIED) return "";
  if (change.cause() == v1::ObjectChange::CAUSE_REFERENCE)
    return change.kind() == v1::ObjectChange::KIND_DESTROYED ? "cascade" : "reference-cleared";
  return absl::StrReplaceAll(absl::AsciiStrToLower(v1::ObjectChange::Cause_Name(change.cause())),
                             {{"cause_", ""}, {"_", "-"}});
}

void PrintChange(Output& out, const v1::ObjectChange& change) {
  auto [text, object] = LineAbout(change.revision());
  text += Concat("\t", KindWord(change.kind()));
  object.Text("kind", KindWord(change.kind()));
  if (const std::string cause = CauseWord(change); !cause.empty()) {
    text += ":" + cause;
    object.Text("cause", cause);
  }
  if (const auto target = AnyHandle::FromBits(change.destroyed_target())) {
    text += "=" + ToString(target);
    object.Text("destroyed_target", ToString(target));
  }
  if (change.handle() != 0) object.Handle(AnyHandle::FromBits(change.handle()));
  object.Text("pool", change.pool());
  text += "\t" + (!change.has_value() ? "(too long to show)"
                  : change.is_json()  ? change.value()
                                      : out.Inline(change.value()));
  if (change.has_value())
    change.is_json() ? object.Raw("value", change.value())
                     : object.Value(change.value(), out.encoding());
  const Attributes attributes = internal::AttributesAt(change.attributes(), 0);
  std::string rest = change.name().empty() ? "" : " @" + internal::Quote(change.name());
  rest += AttributesText(attributes);
  if (!change.name().empty()) object.Text("name", change.name());
  object.Attributes(attributes);
  out.Document(out.json() ? object.str() : rest.empty() ? text : text + "\t" + rest.substr(1));
}

void PrintRevision(Output& out, const v1::RevisionSummary& summary) {
  auto [text, object] = LineAbout(summary.revision());
  std::vector<std::string> parts;
  for (const auto& [word, count] : {std::pair("created", summary.created()),
                                    {"updated", summary.updated()},
                                    {"destroyed", summary.destroyed()}}) {
    if (count > 0) parts.push_back(Concat(count, " ", word));
    object.Number(word, count);
  }
  if (summary.changes_pools()) parts.emplace_back("pools changed");
  if (summary.replaces_all()) parts.emplace_back("all replaced");
  out.Result(Concat(text, "\t", parts.empty() ? "no objects" : absl::StrJoin(parts, ", ")),
             object.Flag("changes_pools", summary.changes_pools())
                 .Flag("replaces_all", summary.replaces_all()));
}

absl::Status PrintRange(Output& out, const History& history) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::DescribeHistoryResponse range, history.Describe());
  for (const auto& [end, revision] :
       {std::pair("oldest", range.oldest()), {"latest", range.latest()}}) {
    JsonObject object = JsonObject().Text("end", end).Number("revision", revision.number());
    if (revision.unix_ms() != 0) object.Text("time", WhenWritten(revision));
    out.Result(Concat(end, "\t", revision.number(), "\t", WhenWritten(revision)), object);
  }
  return absl::OkStatus();
}

absl::Status PrintDifferences(Output& out, const v1::DiffResponse& page) {
  for (const v1::PoolDifference& pool : page.pools()) {
    JsonObject object = JsonObject().Text("kind", "pool").Text("pool", pool.pool());
    if (pool.has_before()) object.Text("before", pool.before());
    if (pool.has_after()) object.Text("after", pool.after());
    out.Result(Concat("pool\t-\t", Printable(pool.pool()), "\ttype\t",
                      pool.has_before() ? Printable(pool.before()) : "-", "\t",
                      pool.has_after() ? Printable(pool.after()) : "-"),
               object);
  }
  for (const v1::ObjectDifference& each : page.objects()) {
    const auto handle = AnyHandle::FromBits(each.handle());
    for (const v1::FieldDifference& field : each.fields()) {
      JsonObject object = JsonObject().Text("kind", KindWord(each.kind())).Handle(handle);
      object.Text("pool", each.pool()).Text("field", field.field());
      if (field.has_before()) object.Raw("before", field.before());
      if (field.has_after()) object.Raw("after", field.after());
      out.Document(out.json() ? object.str()
                              : Concat(KindWord(each.kind()), "\t", ToString(handle), "\t",
                                       Printable(each.pool()), "\t", field.field(), "\t",
                                       field.has_before() ? field.before() : "-", "\t",
                                       field.has_after() ? field.after() : "-"));
    }
  }
  return out.Flush();
}

absl::Status DiffSavegames(Context& context, const std::string& first, const std::string& second) {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame before, ReadSavegameFile(first));
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame after, ReadSavegameFile(second));
  v1::DiffRequest request;
  request.set_pool(context.arguments.name.value_or(""));
  do {
    v1::DiffResponse page;
    SLOTSTORE_RETURN_IF_ERROR(
        internal::DiffWorlds(*before.world, *after.world, request, internal::Access::Full(), page));
    SLOTSTORE_RETURN_IF_ERROR(PrintDifferences(context.out, page));
    request.set_page_token(page.next_page_token());
  } while (request.page_token() != 0);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Moment> ParseMoment(std::string_view text) {
  if (const auto revision = internal::ParseWholeNumber(text, 0, UINT64_MAX); revision.ok())
    return Moment::Revision(*revision);
  const absl::StatusOr<uint64_t> unix_ms = internal::ParseTime(text);
  if (!unix_ms.ok()) {
    return internal::Error(Reason::kInvalidRequest, internal::Quote(text, 60),
                           " is neither a revision nor a time with its zone, such as "
                           "2027-01-02T15:04:05Z");
  }
  using TimePoint = std::chrono::system_clock::time_point;
  const auto latest = std::chrono::floor<std::chrono::milliseconds>(TimePoint::duration::max());
  return Moment::Time(TimePoint(std::min(std::chrono::milliseconds(*unix_ms), latest)));
}

absl::Status PrintHistory(Context& context) {
  const Arguments& arguments = context.arguments;
  const History history(context.client);
  if (arguments.range) return PrintRange(context.out, history);
  if (!arguments.handle) {
    return history.ForEachRevision(arguments.from, [&](const v1::RevisionSummary& summary) {
      PrintRevision(context.out, summary);
      return context.out.Flush();
    });
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(*arguments.handle));
  bool any = false;
  SLOTSTORE_RETURN_IF_ERROR(history.ForEachChange(
      target, {.since = arguments.from, .json = true, .record_json = !arguments.encoding},
      [&](const v1::ObjectChange& change) {
        any = true;
        PrintChange(context.out, change);
        return context.out.Flush();
      }));
  if (!any) Warn("that stretch of history has no such object; `history --range` says what is kept");
  return absl::OkStatus();
}

absl::Status Diff(Context& context) {
  const std::string& first = context.arguments.subject;
  const std::optional<std::string>& second = context.arguments.value;
  const absl::StatusOr<Moment> before = ParseMoment(first);
  const absl::StatusOr<Moment> after = ParseMoment(second.value_or("0"));
  std::error_code ignored;
  if (second && ((!before.ok() && !after.ok()) || (std::filesystem::exists(first, ignored) &&
                                                   std::filesystem::exists(*second, ignored))))
    return DiffSavegames(context, first, *second);
  if (const absl::Status& problem = before.ok() ? after.status() : before.status(); !problem.ok()) {
    return internal::Error(Reason::kInvalidRequest, internal::ErrorText(problem),
                           "; a savegame can be compared only with another");
  }
  DiffOptions options{.pool = context.arguments.name.value_or("")};
  if (second) options.after = *after;
  return History(context.client).Diff(*before, options, [&](const v1::DiffResponse& page) {
    return PrintDifferences(context.out, page);
  });
}

absl::Status RewindWorld(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(
      const LoadResult result,
      History(context.client.InWorld(arguments.subject))
          .Rewind(*arguments.to,
                  {arguments.migrate, arguments.keep_expiry_times, arguments.allow_duplicates}));
  context.out.Result(
      "", JsonObject().Number("objects", result.objects).Number("revision", result.revision));
  return absl::OkStatus();
}

absl::Status Restore(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList objects, TargetList::Read(arguments.subjects));
  SLOTSTORE_ASSIGN_OR_RETURN(
      const LoadResult result,
      History(context.client)
          .Restore(objects.Targets(), *arguments.from,
                   {arguments.deep, arguments.keep_expiry_times, arguments.allow_duplicates}));
  PrintHandlePairs(context.out, result.handle_pairs);
  return absl::OkStatus();
}

}  // namespace slotstore::cli
