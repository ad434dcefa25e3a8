#include "slotstore/server/etcd/metadata.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <google/protobuf/util/json_util.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kMetadataVersion = "1";
// Vacant names share a lease, which is given out for so long and then lasts for the retry window.
constexpr auto kVacancyLeaseUse = std::chrono::minutes(5);
// etcd deletes the keys of a lease in one step.
constexpr size_t kVacanciesPerLease = 1000;

template <typename Entry>
absl::Status Decode(const etcdserverpb::KeyValue& pair, Stored<Entry>& stored) {
  stored = {{}, pair.create_revision(), pair.mod_revision(), pair.lease()};
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;  // a newer release's
  if (!stored ||
      google::protobuf::util::JsonStringToMessage(pair.value(), &stored.entry, options).ok())
    return absl::OkStatus();
  return Error(Reason::kDamagedFile, "the etcd key ", Quote(pair.key()), " holds ",
               Quote(pair.value()), ", which slotstore did not write");
}

template <typename Entry>
absl::StatusOr<Stored<Entry>> ReadEntry(Etcd& etcd, const std::string& key) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pair, etcd.Get(key));
  Stored<Entry> stored;
  SLOTSTORE_RETURN_IF_ERROR(Decode(pair, stored));
  return stored;
}

// `path` is what follows the group's name in the key.
absl::Status AddTo(GroupView& view, const std::string& path, const etcdserverpb::KeyValue& pair) {
  const std::string last = path.substr(path.find('/') + 1);
  if (path == "leader") return Decode(pair, view.leader);
  if (path == "holders") return Decode(pair, view.holders);
  if (path == "moves") return Decode(pair, view.moves);
  if (path.starts_with("members/")) return Decode(pair, view.members[last]);
  if (path.starts_with("strays/")) return Decode(pair, view.orphans[last]);
  return absl::OkStatus();
}

}  // namespace

const MemberEntry* GroupView::primary() const {
  const auto found = members.find(leader->id());
  return found == members.end() ? nullptr : &found->second.entry;
}

uint64_t GroupView::unrecorded_worlds() const {
  uint64_t most = 0;
  for (const auto& [id, member] : members) {
    if (!holders && member->epoch() != 0) most = std::max(most, member->worlds());
  }
  return most;
}

v1::Group GroupView::Describe() const {
  v1::Group group;
  group.set_name(name);
  group.set_epoch(epoch());
  group.set_worlds(primary() != nullptr ? primary()->worlds() : unrecorded_worlds());
  if (moves) {
    v1::Moves& progress = *group.mutable_moves();
    progress.set_drain(moves->drain());
    progress.set_finished(moves->finished());
    progress.set_moved_worlds(moves->moved_worlds());
    progress.set_problem(moves->problem());
  }
  const auto add = [&](const std::string& id, const std::string& member_name,
                       const std::string& address) {
    v1::Member& member = *group.add_members();
    member.set_name(member_name);
    member.set_address(address);
    if (members.contains(id)) member.set_web_url(members.at(id)->web_url());
    member.set_role(id == leader->id() ? v1::Member::ROLE_PRIMARY
                    : Holds(id)        ? v1::Member::ROLE_STANDBY
                                       : v1::Member::ROLE_REPLICA);
  };
  for (const auto& [id, member] : members) add(id, member->name(), member->address());
  for (const HoldersEntry::Holder& holder : {holders->primary(), holders->standby()}) {
    if (!holder.id().empty() && !members.contains(holder.id())) add(holder.id(), holder.name(), "");
  }
  std::sort(group.mutable_members()->begin(), group.mutable_members()->end(),
            [](const v1::Member& a, const v1::Member& b) {
              return std::pair(a.role(), a.name()) < std::pair(b.role(), b.name());
            });
  return group;
}

absl::Status CheckGroupName(std::string_view name) {
  const auto fits = [](char c) {
    return absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.';
  };
  if (!name.empty() && name.size() <= limits::kGroupNameBytes &&
      std::all_of(name.begin(), name.end(), fits))
    return absl::OkStatus();
  return Error(Reason::kInvalidName, "a group's name is 1 to ", limits::kGroupNameBytes,
               " letters, digits, dots, dashes and underscores, not ", Quote(name));
}

absl::Status GroupNotFound(std::string_view name) {
  return Error(Reason::kGroupNotFound, "there is no group named ", Quote(name));
}

std::string ClusterMetadata::Json(const google::protobuf::Message& entry) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  std::string text;
  google::protobuf::util::MessageToJsonString(entry, &text, options);
  return text;
}

std::string ClusterMetadata::PlacedIn(const std::string& group) {
  WorldEntry entry;
  entry.set_group(group);
  return Json(entry);
}

absl::Status ClusterMetadata::PutVacant(Txn& txn, const std::string& world,
                                        const std::string& group) {
  const auto now = std::chrono::steady_clock::now();
  MutexLock lock(mutex_);
  if (now >= vacancy_lease_until_ || vacancies_ >= kVacanciesPerLease) {
    lock.Unlock();
    SLOTSTORE_ASSIGN_OR_RETURN(
        const auto granted,
        etcd_.Grant(kVacancyLeaseUse + std::chrono::seconds(limits::kRetryWindowSeconds)));
    lock.Lock();
    vacancy_lease_ = granted.id();
    vacancy_lease_until_ = now + kVacancyLeaseUse;
    vacancies_ = 0;
  }
  ++vacancies_;
  WorldEntry entry;
  entry.set_group(group);
  entry.set_vacant(true);
  txn.Put(WorldKey(world), Json(entry), vacancy_lease_);
  return absl::OkStatus();
}

void ClusterMetadata::ForgetVacancyLease() {
  const MutexLock lock(mutex_);
  vacancy_lease_until_ = {};
}

absl::Status ClusterMetadata::CheckVersion() {
  const std::string key = prefix_ + "version";
  SLOTSTORE_RETURN_IF_ERROR(
      etcd_.Commit(Txn().IfCreatedAt(key, 0).Put(key, std::string(kMetadataVersion))).status());
  SLOTSTORE_ASSIGN_OR_RETURN(const auto version, etcd_.Get(key));
  if (version.value() == kMetadataVersion) return absl::OkStatus();
  return Error(Reason::kUnsupportedVersion, "the keys under ", Quote(prefix_),
               " in etcd have version ", Quote(version.value()), ", and this release knows ",
               kMetadataVersion);
}

absl::StatusOr<GroupViews> ClusterMetadata::ReadUnder(const std::string& prefix) {
  const size_t start = Concat(prefix_, "groups/").size();
  GroupViews views;
  const auto take = [&](const etcdserverpb::RangeResponse& page) {
    for (const etcdserverpb::KeyValue& pair : page.kvs()) {
      const size_t slash = pair.key().find('/', start);
      const std::string name = pair.key().substr(start, slash - start);
      if (slash == std::string::npos || !CheckGroupName(name).ok()) continue;
      GroupView& view = views[name];
      view.name = name;
      view.revision = page.header().revision();
      SLOTSTORE_RETURN_IF_ERROR(AddTo(view, pair.key().substr(slash + 1), pair));
    }
    return absl::OkStatus();
  };
  SLOTSTORE_RETURN_IF_ERROR(etcd_.List(prefix, /*patient=*/false, take));
  return views;
}

absl::StatusOr<GroupView> ClusterMetadata::ReadGroup(const std::string& group) {
  SLOTSTORE_ASSIGN_OR_RETURN(GroupViews views, ReadUnder(GroupKey(group)));
  const MutexLock lock(mutex_);
  if (views.empty()) {
    last_seen_.erase(group);
    return GroupView{group};
  }
  return last_seen_[group] = std::move(views.begin()->second);
}

absl::StatusOr<GroupViews> ClusterMetadata::ReadGroups(std::chrono::milliseconds max_age) {
  const auto asked = std::chrono::steady_clock::now();
  const auto recent = [&]() -> std::optional<GroupViews> {
    const MutexLock lock(mutex_);
    return asked < all_seen_at_ + max_age ? std::optional(last_seen_) : std::nullopt;
  };
  if (std::optional<GroupViews> views = recent()) return *std::move(views);
  // Callers that come together share one read, and its failure.
  const MutexLock reading(reading_mutex_);
  if (std::optional<GroupViews> views = recent()) return *std::move(views);
  if (asked < reading_failed_at_) return reading_failure_;
  const auto start = std::chrono::steady_clock::now();
  absl::StatusOr<GroupViews> views = ReadUnder(prefix_ + "groups/");
  if (!views.ok()) {
    reading_failed_at_ = std::chrono::steady_clock::now();
    return reading_failure_ = views.status();
  }
  const MutexLock lock(mutex_);
  all_seen_at_ = start;
  return last_seen_ = *std::move(views);
}

absl::StatusOr<GroupViews> ClusterMetadata::ReadGroupsSparingly(std::chrono::milliseconds age) {
  MutexLock lock(mutex_);
  const auto groups = static_cast<int64_t>(std::max<size_t>(last_seen_.size(), 2));
  lock.Unlock();
  return ReadGroups(age * groups / 2);
}

GroupView ClusterMetadata::LastSeen(const std::string& group) const {
  const MutexLock lock(mutex_);
  const auto found = last_seen_.find(group);
  return found != last_seen_.end() ? found->second : GroupView{group};
}

GroupViews ClusterMetadata::LastSeen() const {
  const MutexLock lock(mutex_);
  return last_seen_;
}

absl::StatusOr<Stored<WorldEntry>> ClusterMetadata::ReadWorld(const std::string& world) {
  return ReadEntry<WorldEntry>(etcd_, WorldKey(world));
}

absl::StatusOr<std::vector<Stored<WorldEntry>>> ClusterMetadata::ReadWorlds(
    const std::vector<std::string>& worlds) {
  std::vector<std::string> keys;
  keys.reserve(worlds.size());
  for (const std::string& world : worlds) keys.push_back(WorldKey(world));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pairs, etcd_.GetMany(keys));
  std::vector<Stored<WorldEntry>> entries(pairs.size());
  for (size_t i = 0; i < pairs.size(); ++i) SLOTSTORE_RETURN_IF_ERROR(Decode(pairs[i], entries[i]));
  return entries;
}

absl::StatusOr<std::map<std::string, int64_t>> ClusterMetadata::ReadWorldsIn(
    const std::string& group) {
  const std::string prefix = WorldKey("");
  const std::string quoted = Concat("\"", group, "\"");
  std::map<std::string, int64_t> worlds;
  const auto take = [&](const etcdserverpb::RangeResponse& page) {
    for (const etcdserverpb::KeyValue& pair : page.kvs()) {
      if (pair.value().find(quoted) == std::string::npos) continue;  // decoding is slow
      Stored<WorldEntry> placed;
      SLOTSTORE_RETURN_IF_ERROR(Decode(pair, placed));
      if (placed->group() == group && !placed->vacant())
        worlds[pair.key().substr(prefix.size())] = placed.modified;
    }
    return absl::OkStatus();
  };
  SLOTSTORE_RETURN_IF_ERROR(etcd_.List(prefix, /*patient=*/true, take));
  return worlds;
}

absl::StatusOr<Stored<OrphanEntry>> ClusterMetadata::ReadOrphan(const std::string& group,
                                                                const std::string& world) {
  return ReadEntry<OrphanEntry>(etcd_, OrphanKey(group, world));
}

absl::StatusOr<int64_t> ClusterMetadata::WriteHolders(const GroupView& view,
                                                      const HoldersEntry& entry, Txn txn) {
  const std::string key = HoldersKey(view.name);
  return etcd_.Commit(txn.IfCreatedAt(LeaderKey(view.name), view.leader.created)
                          .IfModifiedAt(key, view.holders.modified)
                          .Put(key, Json(entry)));
}

absl::StatusOr<size_t> ClusterMetadata::RemoveGroup(const std::string& group, bool forget_worlds) {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, ReadGroup(group));
  if (!view.members.empty()) {
    return Error(Reason::kInvalidRequest, Quote(view.members.begin()->second->name()), " of group ",
                 group, " is running, or its lease has yet to end");
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const auto worlds, ReadWorldsIn(group));
  if (view.revision == 0 && worlds.empty()) return GroupNotFound(group);
  if (!worlds.empty() && !forget_worlds) {
    return Error(Reason::kInvalidRequest, "etcd places worlds in group ", group, ": ",
                 worlds.size(), ", such as ", Quote(worlds.begin()->first),
                 "; move them, or if they are lost, use --forget-worlds");
  }
  // The holders go first, so that none of them can come back and serve a world without a key.
  std::vector<std::pair<std::string, int64_t>> keys = {{HoldersKey(group), view.holders.modified},
                                                       {MovesKey(group), view.moves.modified}};
  for (const auto& [world, orphan] : view.orphans)
    keys.emplace_back(OrphanKey(group, world), orphan.modified);
  for (const auto& [world, modified] : worlds) keys.emplace_back(WorldKey(world), modified);
  for (size_t next = 0; next < keys.size();) {
    Txn txn = Txn().IfCreatedAt(LeaderKey(group), 0);
    for (; next < keys.size() && !txn.full(); ++next)
      txn.IfModifiedAt(keys[next].first, keys[next].second).Delete(keys[next].first);
    SLOTSTORE_RETURN_IF_ERROR(Applied(etcd_.Commit(txn)));
  }
  return worlds.size();
}

}  // namespace slotstore::internal
