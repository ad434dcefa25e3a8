// `slotctl watch`: each line is the revision, what happened, and to what.
#include <algorithm>
#include <array>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/query_options.h"
#include "slotstore/client/internal/mirror/watch_stream.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/world/pools/attribute_table.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Quote;

class ChangePrinter {
 public:
  ChangePrinter(Output& out, bool record_json) : out_(out), record_json_(record_json) {}

  // For a watch that starts without a snapshot.
  void Learn(const v1::Pool& pool) {
    types_[static_cast<uint8_t>(pool.id())] =
        internal::PoolType::Parse(pool).value_or(internal::PoolType());
  }

  void Print(const v1::Change& change) {
    revision_ = change.revision();
    for (const v1::Effect& effect : change.effects()) {
      PrintObjects("create", effect.created().handles(), &effect.created().values(),
                   &effect.created());
      PrintObjects("enter", effect.entered().handles(), &effect.entered().values(),
                   &effect.entered());
      PrintObjects("leave", effect.left().handles());
      PrintAttributes(effect.attributes_set());
      PrintNames(effect.renamed());
      PrintObjects("update", effect.updated().handles(), &effect.updated().values());
      PrintObjects(
          effect.patched().format() == v1::PATCH_FORMAT_MERGE_PATCH ? "merge-patch" : "json-patch",
          effect.patched().handles(), &effect.patched().patches());
      PrintObjects("destroy", effect.destroyed().handles());
      if (effect.has_pool_created()) PrintPool("create-pool", effect.pool_created().pool());
      if (effect.has_pool_upgraded()) PrintPool("upgrade-pool", effect.pool_upgraded());
      if (effect.has_pool_cleared()) PrintPool("clear-pool", effect.pool_cleared());
      if (effect.has_pool_dropped()) PrintPool("drop-pool", effect.pool_dropped());
      if (effect.has_pool_left()) PrintPool("leave-pool", effect.pool_left());
      if (effect.has_pool_created()) Learn(effect.pool_created().pool());
      if (effect.has_pool_upgraded()) Learn(effect.pool_upgraded());
    }
    for (const v1::Event& event : change.events()) PrintEvent(event);
  }

  void PrintEventsMissed(uint64_t revision) {
    revision_ = revision;
    out_.Result(Concat(revision_, " events-missed"), Event("events-missed"));
  }

  void Print(const v1::SnapshotPart& part) {
    revision_ = part.content().revision();
    if (part.first() && part.cause() != v1::SnapshotPart::CAUSE_NEW_WATCH) {
      const char* cause = part.cause() == v1::SnapshotPart::CAUSE_HISTORY_CHANGED
                              ? "history-changed"
                          : part.cause() == v1::SnapshotPart::CAUSE_MIGRATED   ? "migrated"
                          : part.cause() == v1::SnapshotPart::CAUSE_LOADED     ? "loaded"
                          : part.cause() == v1::SnapshotPart::CAUSE_RESELECTED ? "reselected"
                                                                               : "fell-behind";
      out_.Result(Concat(revision_, " resync ", cause), Event("resync").Text("cause", cause));
    }
    Print(part.content());
  }

 private:
  JsonObject Event(std::string_view event) const {
    return JsonObject().Number("revision", revision_).Text("event", event);
  }

  // One line of JSON, if the pool holds documents.
  std::optional<std::string> AsDocument(AnyHandle handle, std::string_view value) const {
    const internal::PoolType& type = types_[handle.pool()];
    if (type.schema || (type.layout && record_json_)) {
      if (absl::StatusOr<std::string> text = type.ToJson(value); text.ok()) return *std::move(text);
    } else if (type.is_document()) {
      json::Store store;
      if (const absl::StatusOr<json::Value> document = store.Parse(value); document.ok())
        return document->view().Text();
    }
    return std::nullopt;
  }

  void PrintObjects(std::string_view event, const internal::HandleColumn& handles,
                    const v1::Values* values = nullptr,
                    const v1::ObjectsCreated* created = nullptr) {
    internal::ValueReader reader(values != nullptr ? *values : v1::Values::default_instance());
    for (int i = 0; i < handles.size(); ++i) {
      const auto handle = AnyHandle::FromBits(handles[i]);
      std::string text = Concat(revision_, " ", event, " ", ToString(handle));
      JsonObject line = Event(event).Handle(handle);
      if (created != nullptr && i < created->names_size() && !created->names(i).empty()) {
        text += " @" + Quote(created->names(i));
        line.Text("name", created->names(i));
      }
      if (created != nullptr)
        Describe(internal::AttributesAt(created->attributes(), i), text, line);
      if (values != nullptr) {
        const std::string_view value = reader.Next();
        const std::optional<std::string> document = AsDocument(handle, value);
        if (!out_.json()) text += " " + (document ? *document : out_.Inline(value));
        if (out_.json())
          document ? line.Raw("value", *document) : line.Value(value, out_.encoding());
      }
      out_.Document(out_.json() ? line.str() : text);
    }
  }

  static void Describe(const Attributes& attributes, std::string& text, JsonObject& line) {
    line.Attributes(attributes);
    text += AttributesText(attributes);
  }

  void PrintAttributes(const v1::AttributesSet& set) {
    for (int i = 0; i < set.handles_size(); ++i) {
      const auto handle = AnyHandle::FromBits(set.handles(i));
      std::string text = Concat(revision_, " set ", ToString(handle));
      JsonObject line = Event("set").Handle(handle);
      Describe(internal::AttributesAt(set.attributes(), i), text, line);
      out_.Result(text, line);
    }
  }

  void PrintNames(const v1::ObjectsRenamed& renamed) {
    for (int i = 0; i < std::min(renamed.handles_size(), renamed.names_size()); ++i) {
      const auto handle = AnyHandle::FromBits(renamed.handles(i));
      const std::string& name = renamed.names(i);
      JsonObject line = Event("rename").Handle(handle);
      if (!name.empty()) line.Text("name", name);
      out_.Result(
          Concat(revision_, " rename ", ToString(handle), name.empty() ? "" : " @" + Quote(name)),
          line);
    }
  }

  // A topic or a value is quoted only if it could be misread otherwise.
  void PrintEvent(const v1::Event& event) {
    const auto plain = [](const std::string& text) {
      return !text.empty() && text.front() != '"' && internal::Printable(text) == text;
    };
    const std::string& topic = event.topic();
    revision_ = event.revision();
    JsonObject line = Event("event").Text("topic", topic).Value(event.value(), out_.encoding());
    if (event.zone() != 0) line.Number("zone", event.zone());
    if (event.to_session() != 0) line.Number("to_session", event.to_session());
    if (event.from_session() != 0) line.Number("from_session", event.from_session());
    if (!event.from_player().empty()) line.Text("from_player", event.from_player());
    out_.Result(
        Concat(revision_, " event ",
               plain(topic) && topic.find(' ') == std::string::npos ? topic : Quote(topic), " ",
               plain(event.value()) && out_.encoding() == Encoding::kText
                   ? event.value()
                   : out_.Inline(event.value())),
        line);
  }

  void PrintPool(std::string_view event, const v1::Pool& pool) {
    out_.Result(
        Concat(revision_, " ", event, " ", pool.id(), " ", Quote(pool.name()), " ",
               internal::Printable(pool.type())),
        Event(event).Text("pool", pool.name()).Number("id", pool.id()).Text("type", pool.type()));
  }

  Output& out_;
  const bool record_json_;
  uint64_t revision_ = 0;
  std::array<internal::PoolType, limits::kPools> types_;
};

absl::StatusOr<v1::WatchRequest> WatchRequestOf(const Context& context) {
  const Arguments& arguments = context.arguments;
  if (HasQueryOptions(arguments) && arguments.subjects.empty())
    return internal::Error(Reason::kInvalidRequest, "name the pool that the query is about");
  if (HasQueryOptions(arguments) && !arguments.zones.empty() && arguments.topics.empty()) {
    return internal::Error(
        Reason::kInvalidRequest,
        "--zones does not narrow a query; add a term such as _zone == 3 to --where");
  }
  v1::WatchRequest request;
  for (const std::string& pool : arguments.subjects) {
    // The past may have pools that the present lacks.
    if (!arguments.from) SLOTSTORE_RETURN_IF_ERROR(context.client.GetPool(pool).status());
    if (!HasQueryOptions(arguments)) {
      request.add_pools(pool);
      continue;
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const Query query, QueryOf(context, pool));
    SLOTSTORE_ASSIGN_OR_RETURN(*request.add_queries(), query.message());
  }
  request.mutable_topics()->Add(arguments.topics.begin(), arguments.topics.end());
  if (!arguments.topics.empty()) request.set_session(arguments.session);
  request.set_events_only(arguments.events_only);
  request.mutable_zones()->Add(arguments.zones.begin(), arguments.zones.end());
  request.set_tick_ms(arguments.tick_ms);
  request.set_encoding(v1::WatchRequest::ENCODING_PATCHES);
  request.set_accept_renames(true);
  if (arguments.from)
    *request.mutable_replay() = internal::ToWire({arguments.from, arguments.to, arguments.speed});
  return request;
}

}  // namespace

absl::Status Watch(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(v1::WatchRequest request, WatchRequestOf(context));
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision, context.client.Revision());
  ChangePrinter printer(context.out, /*record_json=*/!arguments.encoding);
  if (!arguments.from && (arguments.changes_only || arguments.after_revision)) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, context.client.ListPools());
    for (const v1::Pool& pool : pools)
      printer.Learn(context.client.GetPool(pool.name()).value_or(pool));
    // A view has no past to start from, so its first snapshot is passed over instead.
    if (arguments.after_revision || request.queries().empty())
      request.set_after_revision(arguments.after_revision.value_or(revision));
    request.set_history_id(context.client.history_id());
  }
  if (arguments.until_revision) request.set_heartbeat_ms(1);

  const uint64_t until = arguments.until_revision.value_or(UINT64_MAX);
  std::stop_source stop;
  bool connected = true;
  bool skips_snapshot = false;
  bool begun = false;  // a player's watch is of a view whatever it asks for, and so starts afresh
  const auto message = [&](const v1::WatchResponse& response) {
    connected = connected || response.has_header();
    if (stop.stop_requested()) return absl::OkStatus();
    if (response.snapshot().first())
      skips_snapshot = arguments.changes_only &&
                       (response.snapshot().cause() == v1::SnapshotPart::CAUSE_NEW_WATCH ||
                        (!begun && response.view_id() != 0));
    begun = begun || response.has_header();
    if (response.has_snapshot() && !skips_snapshot) printer.Print(response.snapshot());
    for (const v1::Effect& effect : response.snapshot().content().effects()) {
      if (skips_snapshot && effect.has_pool_created()) printer.Learn(effect.pool_created().pool());
    }
    for (const v1::Change& change : response.changes()) {
      if (change.revision() <= until) printer.Print(change);
    }
    if (response.has_reselection() && response.reselection().revision() <= until)
      printer.Print(response.reselection());
    if (response.events_missed()) printer.PrintEventsMissed(response.header().revision());
    const bool whole =
        response.has_header() && (!response.has_snapshot() || response.snapshot().last());
    if (response.replay_ended() || (whole && response.header().revision() >= until))
      stop.request_stop();
    return context.out.Flush();
  };
  const auto interrupted = [&](const absl::Status& status) {
    if (ReasonOf(status) != Reason::kUnavailable) return false;
    if (std::exchange(connected, false))
      Warn(Concat(internal::ErrorText(status), "; reconnecting"));
    return true;
  };
  const absl::Status status =
      internal::WatchStream(context.client, request).Run({message, interrupted}, stop.get_token());
  return stop.stop_requested() ? absl::OkStatus() : status;
}

}  // namespace slotstore::cli
