#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/core/world/views/live_query.h"
#include "slotstore/core/world/views/query_router.h"
#include "slotstore/core/world/views/view_changes.h"

namespace slotstore::internal {

class LiveViews;

// The union of some live queries. All the watchers that ask for the same queries share one, and
// a player shares it only with its own other watches. A
// watcher keeps it alive by holding it, and may let go from any thread.
class View {
 public:
  uint64_t id() const { return id_; }

  // With the world to itself. A view that has ended has none.
  Members members() const;

 private:
  friend class LiveViews;
  friend struct ActiveSelection;

  uint64_t id_ = 0;
  std::string key_;
  std::string player_;  // empty unless it is a player's
  uint64_t first_revision_ = 0;
  bool has_margin_ = false;
  std::vector<LiveQuery*> queries_;
  std::atomic<bool> awaits_resumption_ = true;
  std::optional<std::chrono::steady_clock::time_point> unused_since_;
};

// A selection as it holds for one watcher in one world.
struct ActiveSelection {
  // With the world to itself: fills in the rest from `selection`. It fails as `authorize` does, or
  // if one of the queries does not suit its pool.
  absl::Status Open(const World& world, LiveViews& views,
                    absl::FunctionRef<absl::StatusOr<Access>(const Selection&)> authorize);
  // For a watcher that moves on, and so will not resume with this one.
  void ReplaceWith(ActiveSelection next);

  uint64_t view_id() const { return view ? view->id() : 0; }
  // With the world to itself.
  Members members() const { return view ? view->members() : Members(); }

  Selection selection;
  uint64_t id = 0;  // the watcher's number for it
  Selection::PoolIdSet pool_ids;
  std::shared_ptr<View> view;  // null without queries
};

// The views of one world. Every call needs the world to itself.
class LiveViews {
 public:
  // A view that nobody holds is kept this long, for a watch that may resume.
  static constexpr auto kUnusedViewLife = std::chrono::seconds(30);

  // All that such watches need of a world that is put aside, and later rebuilt as it was.
  struct Suspended {
    struct Identity {
      uint64_t id = 0;
      uint64_t first_revision = 0;
    };

    uint64_t revision = 0;
    uint64_t first_view_id = 0;
    uint64_t next_view_id = 0;
    std::map<std::string, Identity> views;  // by key
  };

  // The views' ids count up from a random number, so that none is mistaken for another server's.
  explicit LiveViews(uint64_t random)
      : first_view_id_(random / 2 + 1), next_view_id_(first_view_id_) {}
  LiveViews(const LiveViews&) = delete;
  ~LiveViews() { EndAll(); }

  // The view of the selection's queries, or null if it has none. It fails as a query would.
  absl::StatusOr<std::shared_ptr<View>> Open(const World& world, const Selection& selection);
  // Whether Open would give the view with this id, and that goes back to `revision`.
  bool CanResume(const World& world, const Selection& selection, uint64_t view_id,
                 uint64_t revision);

  // Just after each revision, whose undo record this is. Null if there are no views. If a revision
  // was missed or taken back, all views end.
  std::unique_ptr<const ViewChanges> Apply(const World& world, const Undo& undo);
  // Ends the views that nobody has held for a while.
  void Sweep(std::chrono::steady_clock::time_point now);
  void EndAll();
  bool empty() const { return views_.empty(); }

  Suspended Suspend() const;
  // Before any other call. Until the world's next revision, Open makes these views again.
  void Resume(Suspended suspended);

 private:
  class Revision;
  struct Shared {
    std::string key;
    std::unique_ptr<LiveQuery> query;
    std::vector<View*> views;
    std::optional<uint8_t> filed_in;  // the pool whose router has it
    size_t counted_bytes = 0;         // its part of `memory_bytes_`
  };

  void EndAllUnlessAt(uint64_t revision);
  absl::StatusOr<LiveQuery*> AddQuery(const World& world, const v1::Query& query,
                                      const std::shared_ptr<const Player>& player,
                                      StepBudget& budget);
  // Brings its place in the routers up to date, or with `remove` takes it out.
  void Refile(LiveQuery& query, bool remove = false);
  // Counts the query as taking this much memory from now on.
  void Recount(LiveQuery& query, size_t bytes);
  size_t BytesOf(const Player& player) const;
  void End(View& view);

  uint64_t first_view_id_;
  uint64_t next_view_id_;
  uint64_t revision_ = 0;
  size_t memory_bytes_ = 0;
  absl::flat_hash_map<std::string, size_t> player_bytes_;  // each player's part of that
  // The first grows with each revision. A player owes the steps by which its entry is ahead of
  // that, whatever becomes of its views.
  uint64_t player_steps_earned_ = 0;
  absl::node_hash_map<std::string, uint64_t> player_steps_used_until_;
  Holders holders_;
  std::map<uint8_t, QueryRouter> routers_;  // by pool id
  absl::flat_hash_map<AnyHandle, std::vector<LiveQuery*>> by_center_;
  absl::flat_hash_map<std::string, LiveQuery*> by_key_;
  absl::flat_hash_map<const LiveQuery*, Shared> queries_;
  std::map<std::string, std::shared_ptr<View>> views_;  // by key
  std::map<std::string, Suspended::Identity> suspended_;
};

}  // namespace slotstore::internal
