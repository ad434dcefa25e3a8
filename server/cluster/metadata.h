#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/metadata.pb.h"
#include "slotstore/server/cluster/etcd.h"
#include "slotstore/v1/cluster.pb.h"

namespace slotstore::internal {

// The value of a key, with revisions of 0 if that is missing.
template <typename Entry>
struct Stored {
  explicit operator bool() const { return modified != 0; }
  const Entry* operator->() const { return &entry; }

  Entry entry;
  int64_t created = 0;
  int64_t modified = 0;
  int64_t lease = 0;
};

// What etcd says of a group at one revision.
struct GroupView {
  uint64_t epoch() const { return leader ? leader.created + leader->epoch_offset() : 0; }
  bool Holds(const std::string& id) const {
    return id == holders->primary().id() || id == holders->standby().id();
  }
  // Null if there is no primary.
  const MemberEntry* primary() const;
  // Those that a running member holds, if etcd has lost the group's keys and so their names.
  uint64_t unrecorded_worlds() const;
  v1::Group Describe() const;

  std::string name;
  int64_t revision = 0;
  Stored<LeaderEntry> leader;
  Stored<HoldersEntry> holders;
  std::map<std::string, Stored<MemberEntry>> members;  // by id
  std::map<std::string, Stored<OrphanEntry>> orphans;  // by world
};

using GroupViews = std::map<std::string, GroupView>;

// INVALID_NAME unless it is fit to be a part of a key.
absl::Status CheckGroupName(std::string_view name);
absl::Status GroupNotFound(std::string_view name);

// A cluster's keys in etcd; docs/reference/on-disk-format.md lists them. Thread-safe.
class ClusterMetadata {
 public:
  // `prefix` ends in a slash.
  ClusterMetadata(Etcd& etcd, std::string prefix) : etcd_(etcd), prefix_(std::move(prefix)) {}

  Etcd& etcd() { return etcd_; }
  const std::string& prefix() const { return prefix_; }
  std::string LeaderKey(const std::string& group) const { return GroupKey(group) + "leader"; }
  std::string HoldersKey(const std::string& group) const { return GroupKey(group) + "holders"; }
  std::string MemberKey(const std::string& group, const std::string& id) const {
    return GroupKey(group) + "members/" + id;
  }
  std::string OrphanKey(const std::string& group, const std::string& world) const {
    return GroupKey(group) + "strays/" + world;  // as version 1 of the keys spells it
  }
  std::string WorldKey(const std::string& world) const { return prefix_ + "worlds/" + world; }
  static std::string Json(const google::protobuf::Message& entry);
  static std::string PlacedIn(const std::string& group);

  // Marks the keys with the version of their format. UNSUPPORTED_VERSION if they have another.
  absl::Status CheckVersion();
  absl::StatusOr<GroupView> ReadGroup(const std::string& group);
  // What was read less than `max_age` ago will do.
  absl::StatusOr<GroupViews> ReadGroups(std::chrono::milliseconds max_age);
  GroupViews LastSeen() const;
  absl::StatusOr<Stored<WorldEntry>> ReadWorld(const std::string& world);
  absl::StatusOr<std::map<std::string, Stored<WorldEntry>>> ReadWorlds();
  absl::StatusOr<Stored<OrphanEntry>> ReadOrphan(const std::string& group,
                                                 const std::string& world);
  // Returns how many worlds it had. After a failure it may be repeated.
  absl::StatusOr<size_t> RemoveGroup(const std::string& group, bool forget_worlds);

 private:
  std::string GroupKey(const std::string& group) const { return prefix_ + "groups/" + group + "/"; }
  absl::StatusOr<GroupViews> ReadUnder(const std::string& prefix);

  Etcd& etcd_;
  const std::string prefix_;
  mutable Mutex mutex_;
  GroupViews last_seen_ ABSL_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point all_seen_at_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
