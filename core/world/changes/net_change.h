#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/world/changes/overwritten.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/read/selection.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// What a watcher can apply.
struct ChangeFormat {
  static ChangeFormat Of(const v1::WatchRequest& request) {
    return {request.encoding(), request.accept_renames(), request.accept_indexes()};
  }

  v1::WatchRequest::Encoding encoding;
  bool renames = false;
  bool indexes = false;
};

// What a run of logged revisions comes to, object by object. It needs no world, so it is made while
// the world goes on, and then filtered for each selection that wants it.
class NetChange {
 public:
  // In order, and then Finish. `overwritten` may be null.
  void Add(v1::Change change, std::shared_ptr<const Overwritten> overwritten);
  void Finish();

  // One change at the last revision, or why the watcher needs a snapshot instead. `pool_ids` are
  // the selection's before the first, and afterwards those after the last. `view_id` is 0 for a
  // selection without queries.
  std::variant<v1::Change, v1::SnapshotPart::Cause> Filter(const Selection& selection,
                                                           uint64_t view_id, ChangeFormat format,
                                                           Selection::PoolIdSet& pool_ids) const;
  size_t memory_bytes() const {
    return source_bytes_ + objects_.capacity() * sizeof(Object) +
           places_.capacity() * sizeof(decltype(places_)::value_type);
  }

 private:
  class Presenter;
  struct Patch {
    v1::PatchFormat format;
    std::string_view text;
  };
  struct Object {
    AnyHandle handle;
    uint64_t revision = 0;
    uint32_t zone_before = 0;
    bool existed = true;
    bool alive = true;
    bool replaced = false;  // by a whole value
    bool attributes_set = false;
    bool renamed = false;
    Overwritten::Form form = Overwritten::Form::kUnknown;
    std::string_view before;  // its first value, if `form` is known
    // Its zone is always known. The rest is, like its name, if it is new, has moved or has
    // entered a view.
    Attributes attributes;
    std::string_view name;
    std::optional<std::string_view> value;
    std::vector<Patch> patches;  // since it was last replaced
    size_t patches_in_value = 0;
  };

  // An object's way into and out of one view.
  struct Membership {
    uint32_t place = 0;        // of the object
    uint32_t order = 0;        // by revision, while they are gathered
    bool was = false;          // in it before the first revision
    bool is = false;           // and after the last
    bool born = false;         // it first entered by being created
    bool died = false;         // it last left by being destroyed
    bool interrupted = false;  // it has left at some time
  };

  static bool BySlot(const Object& a, const Object& b) {
    return std::pair(a.handle.pool(), a.handle.index()) <
           std::pair(b.handle.pool(), b.handle.index());
  }
  Object& Know(uint64_t bits, uint32_t zone);
  // The same, for an object that the latest revision changes.
  Object& Touch(uint64_t bits, uint32_t zone);
  void AddCreated(const v1::ObjectsCreated& created);
  void AddRewritten(const v1::Effect& effect, const Overwritten* overwritten, size_t& update,
                    ValueReader& before);
  void AddPoolEffect(const v1::Effect& effect);
  void AddViewChanges(const ViewChanges& views);
  // Of each object of which the view heard, in their order. Nothing if the view did not last
  // through the revisions.
  std::optional<std::vector<Membership>> MembersOf(uint64_t view_id) const;

  // What the views point into.
  std::deque<v1::Change> changes_;
  std::vector<std::shared_ptr<const Overwritten>> overwritten_;
  size_t source_bytes_ = 0;

  std::vector<const v1::Effect*> pool_effects_;
  std::vector<Object> objects_;                   // once finished, by pool and index
  absl::flat_hash_map<uint64_t, size_t> places_;  // in objects_; kept after that for views
};

}  // namespace slotstore::internal
