#include <map>

#include "slotstore/core/contract/error.h"
#include "slotstore/tests/simulation/actor.h"
#include "slotstore/tests/simulation/batches.h"

namespace slotstore::simulation {
namespace {

using internal::Concat;
using std::chrono::milliseconds;

class Mirror final : public Actor {
 public:
  explicit Mirror(Clients& clients)
      : clients_(clients), loop_(clients.loop), token_(clients.PickToken()) {
    request_ = selections_[0] = PickSelection();
    request_.set_world(loop_.OneIn(3) ? "red" : "default");
    request_.set_encoding(static_cast<v1::WatchRequest::Encoding>(loop_.Below(4)));
    request_.set_tick_ms(loop_.OneIn(2) ? 0 : 50);
    request_.set_accept_renames(loop_.OneIn(2));
    request_.set_accept_indexes(loop_.OneIn(2));
    request_.set_heartbeat_ms(200);
    Connect();
    Disturb();
  }

  std::string Unfinished() const override {
    for (const VersionPtr& world : clients_.reference.Present()) {
      const bool current = !lacks_a_pool_ && request_.history_id() == world->history_id &&
                           request_.after_revision() == world->revision &&
                           request_.selection_id() == selections_.rbegin()->first;
      if (world->world == request_.world() && !current)
        return Concat("a mirror of revision ", world->revision);
    }
    return "";
  }

 private:
  bool is_player() const { return token_ == clients_.player_token; }

  v1::WatchRequest PickSelection() {
    v1::WatchRequest selection;
    if (token_ == kScopedToken || loop_.OneIn(2)) selection.add_pools("public");
    if (!selection.pools().empty() && loop_.OneIn(2)) selection.add_pools("docs");
    for (uint32_t zone = 1; zone < 4; ++zone) {
      if (loop_.OneIn(3)) selection.add_zones(zone);
    }
    // A player's watch is refused if it names what has no rule, as may be so to the end.
    if (is_player()) selection.clear_pools();
    if (is_player() && (clients_.winding_down || loop_.OneIn(2))) return selection;
    if (!is_player()) selection.add_topics("public");
    while (loop_.OneIn(2) && selection.queries_size() < 3)
      *selection.add_queries() = InventQuery(loop_);
    if (!selection.queries().empty() && loop_.OneIn(2)) selection.clear_pools();
    return selection;
  }

  void Connect() {
    building_.reset();
    const auto on_end = [this](const absl::Status& status) {
      loop_.Trace(Concat("a mirror's watch ends: ", status.message()));
      if (is_player() && ReasonOf(status) == Reason::kPermissionDenied) StartAfresh();
      Reconnect(milliseconds(100));
    };
    connection_ = Connection::Open(clients_.group, clients_.process, loop_.Below(Group::kSize),
                                   Concat(kStore, "Watch"), token_, request_,
                                   {[this](const Reply& reply) { Receive(reply); }, on_end});
    if (selections_.rbegin()->first > request_.selection_id())
      connection_->Send(selections_.rbegin()->second);
  }

  void StartAfresh() {
    selections_ = {{0, PickSelection()}};
    internal::Selection::Copy(selections_[0], request_);
    request_.clear_after_revision();
    request_.clear_view_id();
  }

  void Reconnect(Duration longest_pause) {
    connection_.reset();
    clients_.process.After(loop_.UpTo(longest_pause), [this] { Connect(); });
  }

  void Disturb() {
    if (clients_.winding_down) return;
    clients_.process.After(loop_.UpTo(milliseconds(1000)), [this] { Disturb(); });
    if (!connection_) return;
    if (loop_.OneIn(2)) {
      connection_->Cancel();
      return Reconnect(milliseconds(1000));
    }
    const uint64_t id = selections_.rbegin()->first + 1;
    (selections_[id] = PickSelection()).set_selection_id(id);
    connection_->Send(selections_[id]);
  }

  void Receive(const Reply& reply) {
    CheckNoSecret(clients_, token_, reply.bytes);
    v1::WatchResponse response;
    response.ParseFromString(reply.bytes);
    if (!response.has_header()) return;
    const VersionPtr version = clients_.reference.Observed(response.header(), reply);
    if (!version) return;
    if (response.has_snapshot() && !TakeSnapshotPart(response.snapshot())) return;
    for (const v1::Change& change : response.changes()) Apply(change, /*new_revision=*/true);
    if (response.has_reselection()) Apply(response.reselection(), /*new_revision=*/false);

    const bool same_history = version->history_id == request_.history_id();
    if (!same_history && !response.has_snapshot())
      return loop_.Fail("a watch changes its history without a snapshot");
    if (same_history && version->revision < request_.after_revision())
      return loop_.Fail(Concat("a watch goes back from revision ", request_.after_revision(),
                               " to ", version->revision));
    if (!is_player()) CheckEvents(response, *version);
    if (is_player() && !response.changes().empty()) loop_.Count("changes to a player's view");
    internal::Selection::Copy(selections_.at(response.selection_id()), request_);
    request_.set_view_id(response.view_id());
    if (response.view_id() != 0 && !response.changes().empty()) loop_.Count("changes to views");
    request_.set_history_id(version->history_id);
    request_.set_after_revision(version->revision);
    Objects expected = clients_.SeenBy(token_, *version).Selected(internal::Selection(request_));
    // A pool that gets its first rule may reach a watch of all pools some revisions later.
    const auto is_on_its_way = [&](const auto& each) {
      return world_->PoolWithId(AnyHandle::FromBits(each.first).pool()) == nullptr;
    };
    lacks_a_pool_ =
        is_player() && request_.queries().empty() && std::erase_if(expected, is_on_its_way) > 0;
    const std::string problem = Difference(expected, ObjectsOf(*world_));
    if (!problem.empty())
      loop_.Fail(Concat("the mirror with ", request_.ShortDebugString(), " is wrong: ", problem));
  }

  void CheckEvents(const v1::WatchResponse& response, const Version& version) {
    if (response.events_missed() || !request_.has_after_revision()) return;
    if (response.has_snapshot()) return loop_.Fail("a resync does not say that events were missed");
    std::vector<std::string> received;
    for (const v1::Change& change : response.changes()) {
      for (const v1::Event& event : change.events()) received.push_back(event.value());
    }
    if (!received.empty()) loop_.Count("events");
    if (received !=
        clients_.reference.EventsAfter(request_.after_revision(), version).value_or(received))
      loop_.Fail(Concat("a watch has the wrong events up to revision ", version.revision));
  }

  // Returns whether it was the last.
  bool TakeSnapshotPart(const v1::SnapshotPart& part) {
    if (part.first())
      building_ =
          std::make_unique<internal::World>(part.content().revision(), internal::CopyKind::kMirror);
    const absl::Status status = building_->Apply(part.content(), nullptr);
    if (!status.ok()) loop_.Fail("a mirror cannot apply a snapshot: " + status.ToString());
    if (!status.ok() || !part.last()) return false;
    loop_.Count("mirror snapshots");
    world_ = std::move(building_);
    return true;
  }

  void Apply(const v1::Change& change, bool new_revision) {
    loop_.Count("mirrored changes");
    if (new_revision && change.revision() <= world_->revision())
      loop_.Fail(Concat("a watch repeats revision ", change.revision()));
    internal::Undo undo;
    const absl::Status status = world_->Apply(change, &undo);
    if (!status.ok())
      loop_.Fail(Concat("a mirror cannot apply ", change.ShortDebugString().substr(0, 600), ": ",
                        status.ToString()));
  }

  Clients& clients_;
  EventLoop& loop_;
  const std::string token_;
  v1::WatchRequest request_;                         // where to resume
  std::map<uint64_t, v1::WatchRequest> selections_;  // by id
  std::shared_ptr<Connection> connection_;
  std::unique_ptr<internal::World> world_ =
      std::make_unique<internal::World>(0, internal::CopyKind::kMirror);
  std::unique_ptr<internal::World> building_;
  bool lacks_a_pool_ = false;
};

class LateWatcher final : public Actor {
 public:
  explicit LateWatcher(Clients& clients) : clients_(clients), loop_(clients.loop) { Act(); }

  std::string Unfinished() const override { return ""; }

 private:
  void Act() {
    if (clients_.winding_down) return;
    clients_.process.After(loop_.UpTo(milliseconds(150)), [this] { Act(); });
    const VersionPtr latest = clients_.PickWorld();
    if (!latest) return;
    v1::WatchRequest request;
    request.set_world(latest->world);
    request.set_history_id(latest->history_id);
    request.set_after_revision(clients_.reference.PickEarlier(*latest)->revision);
    request.add_pools("public");
    request.add_pools("docs");
    Call(clients_, loop_.Below(Group::kSize), "Watch", kScopedToken, request, milliseconds(100),
         [](const absl::Status&, const Reply&) {});
  }

  Clients& clients_;
  EventLoop& loop_;
};

}  // namespace

std::unique_ptr<Actor> NewMirror(Clients& clients) { return std::make_unique<Mirror>(clients); }

std::unique_ptr<Actor> NewLateWatcher(Clients& clients) {
  return std::make_unique<LateWatcher>(clients);
}

}  // namespace slotstore::simulation
