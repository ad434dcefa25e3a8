#include "checks.h"

#include <map>

#include <absl/strings/str_cat.h>

#include "records.h"

namespace arena {
namespace {

using slotstore::Client;
using Contents = std::map<slotstore::AnyHandle, std::pair<std::string, uint32_t>>;  // value, zone

absl::StatusOr<Contents> Read(const Client& client, const slotstore::Interest& interest = {}) {
  const auto selects = [](const auto& list, const auto& item) {
    return list.empty() || std::ranges::count(list, item) != 0;
  };
  Contents contents;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pools, client.ListPools());
  for (const auto& pool : pools) {
    slotstore::ListOptions options{.include_attributes = true};
    for (bool more = selects(interest.pools, pool.name()); more;) {
      SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::Objects page, client.List(pool.name(), options));
      for (const slotstore::Objects::Object object : page) {
        const uint32_t zone = object.attributes.zone;
        if (zone == 0 || selects(interest.zones, zone))
          contents[object.handle] = {std::string(object.value), zone};
        options.after = object.handle;
      }
      more = page.more();
    }
  }
  return contents;
}

absl::Status Verdict(bool same, const std::string& subject, const std::string& evidence,
                     std::string& report) {
  if (!same) return absl::InternalError(subject + " differs from the primary: " + evidence);
  absl::StrAppend(&report, "  ", subject, " agrees: ", evidence, "\n");
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckMirror(const Client& primary, const std::string& name, slotstore::Mirror& mirror,
                         const slotstore::Interest& interest, std::string& report) {
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision, primary.Revision());
  SLOTSTORE_RETURN_IF_ERROR(mirror.WaitFor(revision, kPatience));
  SLOTSTORE_ASSIGN_OR_RETURN(const Contents wanted, Read(primary, interest));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pools, primary.ListPools());
  Contents held;
  for (const auto& pool : pools) {
    for (const slotstore::AnyHandle handle : mirror.List(pool.name()))
      held[handle] = {std::string(*mirror.GetBytes(handle)), mirror.AttributesOf(handle).zone};
  }
  const size_t zones = interest.zones.empty() ? kZoneColumns * kZoneRows : interest.zones.size();
  return Verdict(held == wanted, name + "'s mirror",
                 absl::StrCat(held.size(), " objects in ", zones, " zones"), report);
}

absl::Status CheckReplica(const Client& primary, const Client& replica, std::string& report) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto truth, primary.Digest());
  SLOTSTORE_ASSIGN_OR_RETURN(const auto copy,
                             replica.WithMinRevision(truth.header().revision()).Digest());
  return Verdict(copy.digest() == truth.digest(), "the replica", "digest " + copy.digest(), report);
}

absl::Status CheckResumed(const Client& saved, const Client& resumed, std::string& report) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Contents before, Read(saved));
  SLOTSTORE_ASSIGN_OR_RETURN(const Contents after, Read(resumed));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto truth, saved.Digest());
  SLOTSTORE_ASSIGN_OR_RETURN(const auto copy, resumed.Digest());
  return Verdict(after == before && copy.digest() == truth.digest(), "the loaded savegame",
                 absl::StrCat(after.size(), " objects under the same handles"), report);
}

absl::Status CheckReferences(const Client& primary) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto dangling, primary.ListDangling());
  return dangling.empty() ? absl::OkStatus() : absl::InternalError("loot has outlived its holder");
}

}  // namespace arena
