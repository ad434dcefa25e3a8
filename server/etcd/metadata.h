#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/metadata.pb.h"
#include "slotstore/server/etcd/etcd.h"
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
  bool drained() const { return moves->drain(); }
  bool moving() const { return moves && !moves->finished(); }
  v1::Group Describe() const;

  std::string name;
  int64_t revision = 0;
  Stored<LeaderEntry> leader;
  Stored<HoldersEntry> holders;
  Stored<MovesEntry> moves;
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
  std::string MovesKey(const std::string& group) const { return GroupKey(group) + "moves"; }
  std::string MemberKey(const std::string& group, const std::string& id) const {
    return GroupKey(group) + "members/" + id;
  }
  std::string OrphanKey(const std::string& group, const std::string& world) const {
    return GroupKey(group) + "strays/" + world;  // as version 1 of the keys spells it
  }
  std::string WorldKey(const std::string& world) const { return prefix_ + "worlds/" + world; }
  static std::string Json(const google::protobuf::Message& entry);
  static std::string PlacedIn(const std::string& group);
  // Adds to `txn` the write that marks a world's name as vacant, and leads its retries to `group`.
  absl::Status PutVacant(Txn& txn, const std::string& world, const std::string& group);

  // Marks the keys with the version of their format. UNSUPPORTED_VERSION if they have another.
  absl::Status CheckVersion();
  absl::StatusOr<GroupView> ReadGroup(const std::string& group);
  // What was read less than `max_age` ago will do.
  absl::StatusOr<GroupViews> ReadGroups(std::chrono::milliseconds max_age);
  // The same for what servers do routinely. `age` is for two groups, and grows with their number,
  // so that one server's load on etcd does not.
  absl::StatusOr<GroupViews> ReadGroupsSparingly(std::chrono::milliseconds age);
  GroupViews LastSeen() const;
  GroupView LastSeen(const std::string& group) const;
  absl::StatusOr<Stored<WorldEntry>> ReadWorld(const std::string& world);
  // At most Txn::kMostKeys.
  absl::StatusOr<std::vector<Stored<WorldEntry>>> ReadWorlds(
      const std::vector<std::string>& worlds);
  // With the revisions of their keys. It reads the key of every world in the cluster.
  absl::StatusOr<std::map<std::string, int64_t>> ReadWorldsIn(const std::string& group);
  absl::StatusOr<Stored<OrphanEntry>> ReadOrphan(const std::string& group,
                                                 const std::string& world);
  // As the primary that `view` names, and only if the holders are still as it says. Returns as
  // Etcd::Commit does.
  absl::StatusOr<int64_t> WriteHolders(const GroupView& view, const HoldersEntry& entry,
                                       Txn txn = {});
  // Stops using the lease that PutVacant gave, after a write with it has failed.
  void ForgetVacancyLease();
  // Returns how many worlds it had. After a failure it may be repeated.
  absl::StatusOr<size_t> RemoveGroup(const std::string& group, bool forget_worlds);

 private:
  std::string GroupKey(const std::string& group) const { return prefix_ + "groups/" + group + "/"; }
  absl::StatusOr<GroupViews> ReadUnder(const std::string& prefix);

  Etcd& etcd_;
  const std::string prefix_;
  Mutex reading_mutex_{LockRank::kCatalog};  // held while all groups are read
  absl::Status reading_failure_ ABSL_GUARDED_BY(reading_mutex_);
  std::chrono::steady_clock::time_point reading_failed_at_ ABSL_GUARDED_BY(reading_mutex_);
  mutable Mutex mutex_;
  // The lease that vacant names get for now, and how many have it.
  int64_t vacancy_lease_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t vacancies_ ABSL_GUARDED_BY(mutex_) = 0;
  std::chrono::steady_clock::time_point vacancy_lease_until_ ABSL_GUARDED_BY(mutex_);
  GroupViews last_seen_ ABSL_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point all_seen_at_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
