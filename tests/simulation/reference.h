#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/server/log/cursor.h"
#include "slotstore/tests/simulation/connection.h"
#include "slotstore/tests/simulation/transfer_check.h"

namespace slotstore::simulation {

// Every value holds a tag in angle brackets, which stays with its object for life. Those of the
// pools that only the admin may read hold this word.
inline constexpr const char* kSecret = "SECRET";
std::string TagOf(std::string_view value);

struct Object {
  bool operator==(const Object&) const = default;

  std::string value;
  std::string name;
  uint32_t zone = 0;
  uint64_t owner = 0;
  uint64_t expires_unix_ms = 0;
  std::string player;
};
using Objects = std::map<uint64_t, Object>;  // by handle

Objects ObjectsOf(const internal::World& world);
// Empty if they are equal.
std::string Difference(const Objects& expected, const Objects& actual);

// A world at one revision, as plain maps.
struct Version {
  void Apply(const v1::Change& change);
  Objects Selected(const internal::Selection& selection) const;
  // Without the objects that the rules hide from the player.
  Version VisibleToPlayer() const;
  // For a query of the pool "docs" with the condition "n >= NUMBER", by n descending.
  std::vector<uint64_t> Found(const v1::Query& query) const;

  std::string world;
  uint64_t history_id = 0;
  uint64_t revision = 0;
  uint64_t position = 0;       // of the record that made it
  uint64_t load_revision = 0;  // of the latest savegame that replaced its content
  std::map<uint32_t, std::string> pools;
  std::string record_fields;                      // of the pool "records"
  std::map<std::string, std::string> read_rules;  // by pool, of those that have any rule
  Objects objects;
  std::set<uint64_t> sessions;
  std::set<uint64_t> reserved;  // handles that were, and may still be
  // The values of this revision's events of the topic "public", unless the log had lost them.
  std::optional<std::vector<std::string>> events;
};
using VersionPtr = std::shared_ptr<const Version>;

// The model that every answer is checked against. It reads the records that the primary stores, and
// keeps each revision of each world. It checks by itself that a handle never names a second object,
// that a request is logged once, and that nothing which a client saw is ever lost.
class Reference {
 public:
  explicit Reference(Group& group) : group_(group), loop_(group.loop()) {}

  // Call it after every event.
  void ReadLog();
  // Call it before the primary is destroyed.
  void Detach() { cursor_.reset(); }

  // The revision that a reply shows. Null, and reported, if there is none or it became visible too
  // soon.
  VersionPtr Observed(const v1::Header& header, const Reply& reply);
  // The latest of each world that any client has seen, by name. Its world may be gone by now.
  const std::map<std::string, VersionPtr>& latest_observed() const { return latest_observed_; }
  // Any revision that a client saw in the same history.
  VersionPtr PickEarlier(const Version& version);
  // The events of the revisions after `revision`, up to `last`, if all of them are known.
  std::optional<std::vector<std::string>> EventsAfter(uint64_t revision, const Version& last) const;
  // The worlds as the log's last record leaves them.
  std::vector<VersionPtr> Present() const;

  bool IsLogged(const internal::Receipt& request) const {
    return requests_.contains({request.key_low(), request.key_high()});
  }
  // Its client was told that nothing has changed, which must stay true.
  void NoteRefused(const internal::Receipt& request) {
    refused_.emplace(request.key_low(), request.key_high());
  }
  // Checks that a server has the receipt of every request in its log.
  void CheckReceipts(size_t number);
  bool transfers_ended() const { return log_.back().transfers.all_ended(); }
  // Requests from before a promotion that lost writes may be carried out again.
  uint64_t lossy_promotions() const { return lossy_promotions_; }

 private:
  struct Step {
    std::map<uint64_t, VersionPtr> worlds;  // by id
    std::map<uint64_t, VersionPtr> loads;   // by id
    std::optional<internal::Receipt> receipt;
    TransferCheck transfers;
  };
  struct Birth {
    std::string tag;
    uint64_t position;
  };
  struct History {
    std::map<uint64_t, VersionPtr> versions;  // by revision
    std::map<uint64_t, Birth> births;         // by handle
    bool superseded = false;                  // by a promotion that lost writes
  };

  void Attach(internal::Engine& engine);
  void Take(const internal::Record& record);
  void BeginNewHistories(Step& step, uint64_t position);
  void TakeLoad(const internal::Record& record, Step& step);
  VersionPtr Keep(Version version, uint64_t position);

  Group& group_;
  EventLoop& loop_;
  std::unique_ptr<internal::Cursor> cursor_;
  std::vector<Step> log_{1};  // by position
  std::map<uint64_t, History> histories_;
  std::map<std::string, VersionPtr> latest_observed_;
  std::map<std::pair<uint64_t, uint64_t>, uint64_t> requests_;  // their positions, by receipt key
  std::set<std::pair<uint64_t, uint64_t>> refused_;
  uint64_t observed_position_ = 0;
  uint64_t lossy_promotions_ = 0;
  uint64_t epoch_id_ = 0;
};

}  // namespace slotstore::simulation
