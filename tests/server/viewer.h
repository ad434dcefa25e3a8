#pragma once

#include <map>
#include <memory>
#include <vector>

#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {

// Applies a watch to a world of its own, which refuses any effect on a handle that it does not
// hold.
class Viewer {
 public:
  Viewer(SteppedServer& server, v1::WatchRequest request) : request_(std::move(request)) {
    Connect(server);
  }
  void Disconnect() { watch_.reset(); }
  void Connect(SteppedServer& server) {
    watch_ = std::make_unique<internal::Watch>(server.engine(), request_, AllowWatch, [] {});
    if (wanted_.selection_id() > request_.selection_id()) Must(watch_->Select(wanted_));
  }
  void Select(v1::WatchRequest selection) {
    selection.set_selection_id(wanted_.selection_id() + 1);
    Must(watch_->Select(asked_[selection.selection_id()] = wanted_ = selection));
  }

  void Step() {
    v1::WatchResponse response;
    const std::optional<std::string> message = Must(watch_->Next());
    response.ParseFromString(message ? *message : watch_->Heartbeat());
    if (!response.has_header()) return;
    if (response.snapshot().first()) {
      ++snapshots;
      world = std::make_unique<internal::World>(response.header().revision(),
                                                internal::CopyKind::kMirror);
    }
    if (response.has_snapshot()) Must(world->Apply(response.snapshot().content(), nullptr));
    for (const v1::Change& change : response.changes()) Apply(change);
    if (response.has_reselection()) Apply(response.reselection());
    if (response.selection_id() != request_.selection_id())
      internal::Selection::Copy(asked_.at(response.selection_id()), request_);
    times_events_missed += response.events_missed() ? 1 : 0;
    request_.set_view_id(response.view_id());
    request_.set_after_revision(response.header().revision());
    request_.set_history_id(response.header().history_id());
  }
  void CatchUp(SteppedServer& server) {
    while (!world || request_.after_revision() < server.HeaderNow().revision() ||
           request_.selection_id() < wanted_.selection_id()) {
      Step();
    }
  }
  const v1::WatchRequest& request() const { return request_; }

  std::unique_ptr<internal::World> world;
  std::vector<v1::Change> changes;
  int snapshots = 0;
  int times_events_missed = 0;

 private:
  void Apply(const v1::Change& change) {
    internal::Undo undo;
    Must(internal::WithContext(world->Apply(change, &undo), change.ShortDebugString()));
    changes.push_back(change);
  }

  v1::WatchRequest request_;
  v1::WatchRequest wanted_;
  std::map<uint64_t, v1::WatchRequest> asked_;
  std::unique_ptr<internal::Watch> watch_;
};

}  // namespace slotstore::test
