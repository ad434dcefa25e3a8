// `slotctl watch`: each line is the revision, what happened, and to what.
#include <iostream>

#include "slotstore/client/cli/commands.h"
#include "slotstore/client/internal/watch_stream.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Quote;

class ChangePrinter {
 public:
  explicit ChangePrinter(Output& out) : out_(out) {}

  void Print(const v1::Change& change) {
    revision_ = change.revision();
    for (const v1::Effect& effect : change.effects()) {
      PrintObjects("create", effect.created().handles(), &effect.created().values(),
                   &effect.created());
      PrintObjects("update", effect.updated().handles(), &effect.updated().values());
      PrintObjects("destroy", effect.destroyed().handles());
      if (effect.has_pool_created()) PrintPool("create-pool", effect.pool_created().pool());
      if (effect.has_pool_cleared()) PrintPool("clear-pool", effect.pool_cleared());
      if (effect.has_pool_dropped()) PrintPool("drop-pool", effect.pool_dropped());
    }
  }

  void Print(const v1::SnapshotPart& part) {
    revision_ = part.content().revision();
    if (part.first() && part.cause() != v1::SnapshotPart::CAUSE_NEW_WATCH) {
      const char* cause = part.cause() == v1::SnapshotPart::CAUSE_HISTORY_CHANGED
                              ? "history-changed"
                              : "fell-behind";
      out_.Result(Concat(revision_, " resync ", cause), Event("resync").Text("cause", cause));
    }
    Print(part.content());
  }

 private:
  JsonObject Event(std::string_view event) const {
    return JsonObject().Number("revision", revision_).Text("event", event);
  }

  void PrintObjects(std::string_view event,
                    const google::protobuf::RepeatedField<uint64_t>& handles,
                    const v1::Values* values = nullptr,
                    const v1::ObjectsCreated* created = nullptr) {
    internal::ValueReader reader(values != nullptr ? *values : v1::Values::default_instance());
    for (int i = 0; i < handles.size(); ++i) {
      const auto handle = AnyHandle::FromBits(handles[i]);
      const std::string_view value = values != nullptr ? reader.Next() : "";
      const std::string_view name = created != nullptr && i < created->names_size()
                                        ? std::string_view(created->names(i))
                                        : "";
      if (out_.json()) {
        JsonObject line = Event(event).Handle(handle);
        if (!name.empty()) line.Text("name", name);
        if (values != nullptr) line.Value(value, out_.encoding());
        out_.Line(line.str());
      } else {
        out_.Line(Concat(revision_, " ", event, " ", ToString(handle),
                         name.empty() ? "" : " @" + Quote(name),
                         values != nullptr ? " " + out_.Inline(value) : ""));
      }
    }
  }

  void PrintPool(std::string_view event, const v1::Pool& pool) {
    out_.Result(
        Concat(revision_, " ", event, " ", pool.id(), " ", Quote(pool.name()), " ",
               internal::Printable(pool.type())),
        Event(event).Text("pool", pool.name()).Number("id", pool.id()).Text("type", pool.type()));
  }

  Output& out_;
  uint64_t revision_ = 0;
};

}  // namespace

absl::Status Watch(Context& context) {
  const Arguments& arguments = context.arguments;
  v1::WatchRequest request;
  for (const std::string& pool : arguments.subjects) {
    SLOTSTORE_RETURN_IF_ERROR(FindPool(context.client, pool).status());
    request.add_pools(pool);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision, context.client.Revision());
  if (arguments.changes_only || arguments.after_revision) {
    request.set_after_revision(arguments.after_revision.value_or(revision));
    request.set_history_id(context.client.history_id());
  }
  if (arguments.until_revision) request.set_heartbeat_ms(1);

  const uint64_t until = arguments.until_revision.value_or(UINT64_MAX);
  ChangePrinter printer(context.out);
  std::stop_source stop;
  bool connected = true;
  const auto message = [&](const v1::WatchResponse& response) {
    connected = true;
    if (stop.stop_requested()) return absl::OkStatus();
    if (response.has_snapshot()) printer.Print(response.snapshot());
    for (const v1::Change& change : response.changes()) {
      if (change.revision() <= until) printer.Print(change);
    }
    const bool settled =
        response.has_header() && (!response.has_snapshot() || response.snapshot().last());
    if (settled && response.header().revision() >= until) stop.request_stop();
    return context.out.Flush();
  };
  const auto interrupted = [&](const absl::Status& status) {
    if (ReasonOf(status) != Reason::kUnavailable) return false;
    if (std::exchange(connected, false)) {
      std::cerr << "warning: " << internal::ErrorText(status) << "; reconnecting\n";
    }
    return true;
  };
  const absl::Status status =
      internal::WatchStream::Run(context.client, request, {message, interrupted}, stop.get_token());
  return stop.stop_requested() ? absl::OkStatus() : status;
}

}  // namespace slotstore::cli
