// Promise 9: two worlds that differ only in what a player may not see give that player the same
// answers and the same streams.
#include <random>

#include <google/protobuf/text_format.h>

#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/model/players.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;

// Cards in the first slots are sometimes shown. Those in the next ones never are, and each world
// has its own.
constexpr uint32_t kShownSlots = 10;
constexpr uint32_t kSlots = 20;
constexpr const char* kSecretive = "shown || _player == auth.sub";

template <typename Message>
Message FromText(const std::string& text) {
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message))
    throw std::runtime_error(text);
  return message;
}

std::string WithDetails(const absl::Status& error) {
  auto details = internal::ErrorDetails(error);
  std::ranges::sort(details);
  return Concat(error.message(), " ", testing::PrintToString(details));
}

class Ada : public internal::Caller {
 public:
  absl::StatusOr<internal::Access> In(std::string_view /*world*/) const override { return access_; }
  absl::StatusOr<internal::Right> OnServer() const override { return internal::Right::kNone; }
  absl::Status CheckReplica() const override { return absl::PermissionDeniedError("a player"); }

 private:
  const internal::Access access_ = PlayerAccess("ada");
};

// One game. `open_` decides all that Ada may see or does, and `secret_` all the rest.
class Game {
 public:
  Game(uint32_t open_seed, uint32_t secret_seed, const std::string& read_rule)
      : open_(open_seed), secret_(secret_seed) {
    Deal(read_rule);
    for (const char* text :
         {"", "pools: 'cards' zones: 1 encoding: ENCODING_DELTAS",
          "topics: 'chat' events_only: true",
          "queries { pool: 'cards' order_by { field: 'n' } limit: 3 } encoding: ENCODING_PATCHES"})
      Follow(text);
    for (const uint32_t center : {0U, kShownSlots}) {
      Follow(
          Concat("queries { pool: 'cards' near { within: 5 margin: 1 fields: ['n', 'y'] handle: ",
                 Card(center).bits(), " } }"));
    }
  }

  // Returns all that Ada learns in it.
  std::string PlayRound() {
    learned_.clear();
    Operate();
    for (int i = 0; i < 4; ++i) Read();
    Write();
    for (const auto& watch : watches_) {
      if (open_() % 3 != 0) Drain(*watch);
    }
    if (open_() % 20 == 0) Follow(open_() % 2 == 0 ? "accept_indexes: true" : QueryText("queries"));
    return learned_;
  }

 private:
  static AnyHandle Card(uint32_t slot) { return {1, 1, slot}; }
  // Any card, the secret pool's object, or a handle that was never issued.
  uint64_t AnyTarget() {
    const uint32_t slot = open_() % (kSlots + 2);
    return (slot == kSlots ? AnyHandle(3, 1, 0) : Card(slot)).bits();
  }
  std::string Targets() {
    return open_() % 4 == 0 ? Concat("names: 'card ", open_() % kSlots, "' ")
                            : Concat("handles: ", AnyTarget(), " ");
  }
  static std::string Value(std::mt19937& random, bool shown) {
    const uint32_t n = random() % 10;
    const uint32_t y = random() % 10;
    const AnyHandle next = Card(random() % kSlots);
    return ValuesField(Concat(R"({"shown":)", shown ? "true" : "false", R"(,"n":)", n, R"(,"y":)",
                              y, R"(,"next":{"$handle":")", ToString(next), R"("}})"));
  }

  void Deal(const std::string& read_rule) {
    std::string batch = Concat(
        "operations { create_pool { name: 'cards' type: 'json' } } "
        "operations { create_pool { name: 'notes' type: 'json' on_destroy: ON_DESTROY_CLEAR } } "
        "operations { create_pool { name: 'vault' type: 'json' } } "
        "operations { set_rules { pool: 'cards' read: '",
        read_rule,
        "' update: 'shown == _old.shown && n <= _old.n + 2' } } "
        "operations { set_rules { pool: 'notes' read: 'true' create: 'true' destroy: 'true' } } "
        "operations { set_rules { topic: 'chat' receive: '_zone != 7' } } ",
        "operations { create { pool: 'vault' ", Value(secret_, true), " } } ");
    if (open_() % 2 == 0) {
      batch +=
          "operations { create_index { pool: 'cards' index { name: 'n' fields: 'n' } } } "
          "operations { create_index { pool: 'cards' index { name: 'at' fields: ['n', 'y'] kind: "
          "KIND_SPATIAL } } } ";
    }
    for (uint32_t slot = 0; slot < kSlots; ++slot) {
      alive_.push_back(slot < kShownSlots || secret_() % 3 != 0);
      if (!alive_.back()) continue;
      batch += Concat("operations { create { pool: 'cards' handles: ", Card(slot).bits(),
                      " names: 'card ", slot, "' ", Value(secret_, false), " } } ");
    }
    Must(server_->Commit(BatchOf(batch)));
  }

  std::string Rewrite(uint32_t slot, std::mt19937& random, bool shown, const char* player) {
    const std::string target = Concat("targets { handles: ", Card(slot).bits(), " } ");
    const std::string value = Value(random, shown);
    return Concat("operations { update { ", target, value, " } } operations { set_attributes { ",
                  target, "attributes { zone: ", random() % 2, " player: '", player, "' } } } ");
  }

  // The game server's batch, which makes one revision in either world.
  void Operate() {
    std::string batch = "operations { emit { topic: 'clock' } } ";
    const uint32_t slot = open_() % kShownSlots;
    switch (open_() % 5) {
      case 0:
        batch += Rewrite(slot, secret_, false, secret_() % 2 == 0 ? "bob" : "");
        break;
      case 1:
        batch += Rewrite(slot, open_, false, "ada");
        break;
      case 2:
        batch += "operations { emit { topic: 'chat' value: 'to all' } } ";
        break;
      default:
        batch += Rewrite(slot, open_, true, "bob");
    }
    const uint32_t unseen = kShownSlots + (secret_() % (kSlots - kShownSlots));
    const uint32_t what = secret_() % 40;
    if (what < 5) {
      batch += "operations { emit { topic: 'chat' value: 'aside' zone: 7 } } ";
    } else if (what < 10) {
      batch += "operations { open_session { ttl_ms: 3600000 } } ";
    } else if (what < 13) {
      batch += Concat("operations { create { pool: 'vault' ", Value(secret_, true), " } } ");
    } else if (alive_[unseen] && what == 13) {
      alive_[unseen] = false;
      batch += Concat("operations { destroy { handles: ", Card(unseen).bits(), " } } ");
    } else if (alive_[unseen]) {
      batch += Rewrite(unseen, secret_, false, "bob");
    }
    Must(server_->Commit(BatchOf(batch)));
  }

  std::string QueryText(const char* field) {
    static constexpr std::array kShapes = {"",
                                           "where: 'n > 4'",
                                           "where: '10 / n > 1'",
                                           "where: '!shown' limit: 2",
                                           "order_by { field: 'n' descending: true } limit: 4",
                                           "order_by { field: '_name' }"};
    const size_t shape = open_() % (kShapes.size() + 1);
    if (shape < kShapes.size()) return Concat(field, " { pool: 'cards' ", kShapes.at(shape), " } ");
    return Concat(field,
                  " { pool: 'cards' near { within: 4 fields: ['n', 'y'] handle: ", AnyTarget(),
                  " } } ");
  }

  void Read() {
    const std::string whole = "include_names: true include_attributes: true ";
    switch (open_() % 10) {
      case 0:
        return Ask<v1::GetRequest, v1::GetResponse>(Concat(whole, "targets { ", Targets(), "}"));
      case 1:
        return Ask<v1::GetRequest, v1::GetResponse>(
            Concat(whole, "depth: 3 allow_missing: true targets { ", Targets(), "}"));
      case 2:
        return Ask<v1::ListRequest, v1::ListResponse>(
            Concat(whole, "pool: 'cards' page_size: 3 after: ", Card(open_() % kSlots).bits()));
      case 3:
        return Ask<v1::ListReferrersRequest, v1::ListReferrersResponse>(
            Concat("page_size: 2 handle: ", AnyTarget()));
      case 4:
        Ask<v1::ListPoolsRequest, v1::ListPoolsResponse>("");
        return Ask<v1::ListSessionsRequest, v1::ListSessionsResponse>("");
      case 5:
        return Ask<v1::KeepAliveRequest, v1::KeepAliveResponse>(
            Concat("session: ", 1 + (open_() % server_->HeaderNow().revision())));
      case 6:
        return Ask<v1::QueryRequest, v1::QueryResponse>(QueryText("query") + "count: true");
      case 7: {
        const std::string query = QueryText("query");
        return Ask<v1::QueryRequest, v1::QueryResponse>(
            Concat(query, "around: 1 rank_of: ", AnyTarget()));
      }
      default:
        return Ask<v1::QueryRequest, v1::QueryResponse>(whole + QueryText("query") +
                                                        "page_size: 2");
    }
  }

  void Write() {
    const std::string targets = "targets { " + Targets() + "} ";
    const std::string value = Value(open_, true);
    const uint64_t handle = AnyTarget();
    const std::vector<std::string> batches = {
        Concat("operations { update { ", targets, value, " } }"),
        Concat("operations { add { handle: ", handle, " pointer: '/n' amount { integer: 1 } } }"),
        Concat("operations { destroy { handles: ", handle, " } }"),
        Concat("operations { check { ", targets, "condition: 'n > 4' } }"),
        Concat("guards { ", targets, "revisions: 1 } operations { check { } }"),
        Concat("guards { ", targets, "revisions: 0 }"),
        Concat("operations { set_attributes { ", targets, "attributes { zone: 1 } } }"),
        Concat("operations { create { pool: 'notes' ", value, " } }"),
        Concat("operations { create { pool: 'cards' handles: ", handle, " ", value, " } }"),
        "operations { destroy_matching { pool: 'cards' where: 'n == 3' } }",
        "operations { destroy_matching { pool: 'notes' } }"};
    Ask<v1::CommitRequest, v1::CommitResponse>(batches[open_() % batches.size()]);
  }

  template <typename Request, typename Response>
  void Ask(const std::string& text) {
    Pending<Request, Response> call{FromText<Request>(text)};
    auto done = [&](absl::Status status) { call.status = std::move(status); };
    if constexpr (std::is_same_v<Request, v1::GetRequest>) {
      requests_.Get(call.request, SIZE_MAX, call.response, done);
    } else if constexpr (std::is_same_v<Request, v1::ListRequest>) {
      requests_.List(call.request, call.response, done);
    } else if constexpr (std::is_same_v<Request, v1::QueryRequest>) {
      requests_.Query(call.request, call.response, done);
    } else if constexpr (std::is_same_v<Request, v1::CommitRequest>) {
      requests_.Commit(call.request, call.response, done);
    } else if constexpr (std::is_same_v<Request, v1::KeepAliveRequest>) {
      requests_.KeepAlive(call.request, call.response, done);
    } else {
      requests_.Inspect(call.request, call.response, done);
    }
    server_->engine().log_writer().Flush();
    call.response.mutable_header()->clear_history_id();
    const absl::Status status = call.status.value();
    learned_ += Concat(text, " gives ",
                       status.ok() ? call.response.ShortDebugString() : WithDetails(status), "\n");
  }

  void Follow(const std::string& text) {
    watches_.push_back(std::make_unique<internal::Watch>(
        server_->engine(), FromText<v1::WatchRequest>(text),
        [this](const internal::Selection& selection) {
          return requests_.RequireToWatch("default", selection);
        },
        [] {}));
  }

  void Drain(internal::Watch& watch) {
    for (;;) {
      const absl::StatusOr<std::optional<std::string>> message = watch.Next();
      if (!message.ok()) learned_ += WithDetails(message.status()) + "\n";
      v1::WatchResponse response;
      if (!message.ok() || !message->has_value() || !response.ParseFromString(**message)) return;
      response.mutable_header()->clear_history_id();
      response.clear_view_id();  // random
      learned_ += response.ShortDebugString() + "\n";
    }
  }

  std::mt19937 open_;
  std::mt19937 secret_;
  const std::unique_ptr<SteppedServer> server_ =
      Must(SteppedServer::Start(nullptr, {.history_bytes = limits::kMiB}));
  const Ada ada_;
  internal::Requests requests_{server_->engine(), ada_};
  std::vector<std::unique_ptr<internal::Watch>> watches_;
  std::vector<bool> alive_;  // by slot
  std::string learned_;
};

TEST(NonInterference, APlayerCannotTellTwoWorldsApartByWhatIsHiddenInThem) {
  std::string all;
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    Game one(seed, 1000 + seed, kSecretive);
    Game other(seed, 2000 + seed, kSecretive);
    for (int round = 0; round < 120; ++round) {
      const std::string learned = one.PlayRound();
      ASSERT_EQ(learned, other.PlayRound()) << "seed " << seed << ", round " << round;
      if (seed <= 4) all += learned;
    }
  }
  for (const char* sign : {"entered {", "left {", "updated {", "to all", "rank: 2", "count: 3",
                           "reached_handles", "sums {", "STALE_HANDLE", "SESSION_ENDED"})
    EXPECT_TRUE(all.find(sign) != std::string::npos) << "the games never came to " << sign;
}

TEST(NonInterference, ARuleThatShowsTooMuchIsFoundOut) {
  const std::string leaky = Concat(kSecretive, " || n == 3");
  Game one(1, 1001, leaky);
  Game other(1, 2001, leaky);
  int differences = 0;
  for (int round = 0; round < 20; ++round)
    differences += one.PlayRound() != other.PlayRound() ? 1 : 0;
  EXPECT_GT(differences, 0);
}

}  // namespace
}  // namespace slotstore::test
