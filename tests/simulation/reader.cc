#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/tests/simulation/actor.h"
#include "slotstore/tests/simulation/batches.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore::simulation {
namespace {

using internal::Concat;
using std::chrono::milliseconds;

class Reader final : public Actor {
 public:
  explicit Reader(Clients& clients) : clients_(clients), loop_(clients.loop) { Act(); }

  std::string Unfinished() const override { return ""; }

 private:
  // It does not wait for its answers, so its calls pile up when the server is stuck.
  void Act() {
    if (clients_.winding_down) return;
    clients_.process.After(loop_.UpTo(milliseconds(30)), [this] { Act(); });
    const VersionPtr version = clients_.PickWorld();
    const uint64_t roll = loop_.Below(20);
    if (!version || roll == 0) return ListWorlds();
    if (roll == 1) return Scan<v1::DigestRequest>("Digest", *version);
    if (roll == 2) return Scan<v1::CompactRequest>("Compact", *version);
    if (roll < 7) return Query(*version);
    Get(version);
  }

  void Ask(const std::string& method, const std::string& token,
           const google::protobuf::Message& request, Answered answered) {
    const size_t server = loop_.OneIn(2) ? clients_.group.primary() : loop_.Below(Group::kSize);
    Call(clients_, server, method, token, request, loop_.UpTo(milliseconds(2000)),
         std::move(answered));
  }

  void ListWorlds() {
    Ask("ListWorlds", kAdminToken, v1::ListWorldsRequest(),
        [this](const absl::Status&, const Reply& reply) {
          v1::ListWorldsResponse response;
          response.ParseFromString(reply.bytes);
          for (const v1::World& world : response.worlds()) {
            v1::Header header;
            header.set_history_id(world.history_id());
            header.set_revision(world.revision());
            clients_.reference.Observed(header, reply);
          }
        });
  }

  template <typename Request>
  void Scan(const std::string& method, const Version& version) {
    Request request;
    request.set_world(version.world);
    Ask(method, kAdminToken, request, [this, method](const absl::Status& status, const Reply&) {
      if (status.ok()) loop_.Count(method);
    });
  }

  void Get(const VersionPtr& seen) {
    v1::GetRequest request;
    request.set_world(seen->world);
    request.set_history_id(seen->history_id);
    request.set_min_revision(loop_.OneIn(2) ? seen->revision : 0);
    request.set_allow_missing(true);
    const VersionPtr earlier = clients_.reference.PickEarlier(*seen);
    for (int i = 0; i < 4 && !earlier->objects.empty(); ++i)
      request.mutable_targets()->add_handles(loop_.Pick(earlier->objects).first);
    const std::string token = clients_.PickToken();
    Ask("Get", token, request,
        [this, request, token](const absl::Status& status, const Reply& reply) {
          if (ReasonOf(status) == Reason::kHistoryChanged) CheckIsVoid(request.history_id());
          if (status.ok()) CheckValues(token, request, reply);
        });
  }

  void Query(const Version& seen) {
    v1::QueryRequest request;
    request.set_world(seen.world);
    request.set_min_revision(loop_.OneIn(2) ? seen.revision : 0);
    *request.mutable_query() = InventQuery(loop_);
    const std::string token = clients_.PickToken();
    Ask("Query", token, request,
        [this, request, token](const absl::Status& status, const Reply& reply) {
          v1::QueryResponse response;
          if (!status.ok() || !response.ParseFromString(reply.bytes)) return;
          loop_.Count(response.index().empty() ? "scans" : "indexed queries");
          const VersionPtr version = clients_.reference.Observed(response.header(), reply);
          if (version &&
              !std::ranges::equal(clients_.SeenBy(token, *version).Found(request.query()),
                                  response.handles()))
            loop_.Fail(Concat("a query at revision ", version->revision, " is wrong"));
        });
  }

  void CheckIsVoid(uint64_t history_id) {
    for (const VersionPtr& world : clients_.reference.Present()) {
      if (world->history_id == history_id)
        loop_.Fail(Concat("the present history id of ", world->world, " is called void"));
    }
  }

  void CheckValues(const std::string& token, const v1::GetRequest& request, const Reply& reply) {
    loop_.Count("Get");
    v1::GetResponse response;
    response.ParseFromString(reply.bytes);
    const VersionPtr version = clients_.reference.Observed(response.header(), reply);
    if (!version) return;
    if (version->history_id != request.history_id() || version->revision < request.min_revision())
      loop_.Fail("a read shows another history, or an older revision than it asked for");
    internal::ValueReader values(response.values());
    const Objects objects = clients_.SeenBy(token, *version).objects;
    for (const uint64_t handle : request.targets().handles()) {
      const auto found = objects.find(handle);
      if (values.Next() != (found == objects.end() ? "" : found->second.value))
        loop_.Fail(Concat("a read of ", ToString(AnyHandle::FromBits(handle)), " at revision ",
                          version->revision, " is wrong"));
    }
  }

  Clients& clients_;
  EventLoop& loop_;
};

}  // namespace

std::unique_ptr<Actor> NewReader(Clients& clients) { return std::make_unique<Reader>(clients); }

}  // namespace slotstore::simulation
