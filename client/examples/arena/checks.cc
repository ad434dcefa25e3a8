#include "checks.h"

#include <map>

#include <absl/strings/str_cat.h>

#include "records.h"

namespace arena {
namespace {

using slotstore::Client;
using slotstore::Query;
using Contents = std::map<slotstore::AnyHandle, std::string>;

// What any of the queries finds, or without any, the whole world. With `with_margins` it has all
// that a live query may still hold.
absl::StatusOr<Contents> Read(const Client& client, std::vector<Query> queries = {},
                              bool with_margins = false) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pools, client.ListPools());
  if (queries.empty()) {
    for (const auto& pool : pools) queries.emplace_back(pool.name());
  }
  Contents contents;
  for (Query& query : queries) {
    SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::v1::Query asked, query.message());
    if (with_margins && asked.has_near())
      query.Near(slotstore::AnyHandle::FromBits(asked.near().handle()), kSight + kMargin);
    slotstore::FindOptions options;
    do {
      const absl::StatusOr<slotstore::Objects> page = client.Find(query, options);
      // Around a fighter that has died, a live query is empty.
      if (slotstore::ReasonOf(page.status()) == slotstore::Reason::kStaleHandle) break;
      SLOTSTORE_RETURN_IF_ERROR(page.status());
      for (const slotstore::Objects::Object object : *page) contents[object.handle] = object.value;
      options.page_token = page->next_page_token();
    } while (!options.page_token.empty());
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
  SLOTSTORE_ASSIGN_OR_RETURN(const Contents least, Read(primary, interest.queries));
  SLOTSTORE_ASSIGN_OR_RETURN(const Contents most,
                             Read(primary, interest.queries, /*with_margins=*/true));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pools, primary.ListPools());
  Contents held;
  for (const auto& pool : pools) {
    for (const slotstore::AnyHandle handle : mirror.List(pool.name()))
      held[handle] = *mirror.GetBytes(handle);
  }
  return Verdict(std::ranges::includes(held, least) && std::ranges::includes(most, held),
                 name + "'s mirror", absl::StrCat(held.size(), " objects"), report);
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
