// Queries and indexes through the client library on a real server, beside Redis and SQLite.
// docs/reference/performance.md has the method.
#include <algorithm>
#include <array>
#include <cmath>
#include <random>

#include <absl/synchronization/mutex.h>
#include <sqlite3.h>

#include "slotstore/core/contract/text.h"
#include "slotstore/tests/bench/redis.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::bench {
namespace {

using internal::Concat;
using internal::NumberText;
using test::Must;
using Trial = std::function<double()>;

constexpr uint32_t kMillion = 1'000'000;
constexpr uint32_t kBatch = 1000;
// The objects lie one to every 100 square meters, so this radius holds about 100 of them.
constexpr double kRadiusMeters = 56.4;
constexpr double kMetersPerDegree = 111'226.3;  // at the equator, on Redis's sphere

struct Player {
  int32_t score;
  int32_t level;
  float x, y;
  std::array<char, 48> text;
};
SLOTSTORE_FIELDS(Player, score, level, x, y, text);
static_assert(sizeof(Player) == 64);

void Expect(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

// The same objects for every store.
class Population {
 public:
  explicit Population(uint32_t count)
      : count_(count), side_(10 * std::sqrt(count)), random_(count) {}

  uint32_t count() const { return count_; }
  Player Number(uint32_t number) const {
    const auto share = [number](uint64_t salt) {
      uint64_t bits = (number + salt * 0x9E3779B97F4A7C15) * 0xBF58476D1CE4E5B9;
      bits = (bits ^ bits >> 31) * 0x94D049BB133111EB;
      return static_cast<double>((bits ^ bits >> 29) >> 11) * 0x1p-53;
    };
    return {static_cast<int32_t>(share(1) * 1e9),
            static_cast<int32_t>(share(2) * 100),
            static_cast<float>(share(3) * side_),
            static_cast<float>(share(4) * side_),
            {"player"}};
  }
  uint32_t AnyNumber() { return random_() % count_; }
  int32_t AnyScore() { return static_cast<int32_t>(random_() % 1'000'000'000); }
  double AnyCoordinate() {
    return std::uniform_real_distribution(kRadiusMeters, side_ - kRadiusMeters)(random_);
  }

 private:
  const uint32_t count_;
  const double side_;
  std::mt19937 random_;
};

class OurPlayers {
 public:
  explicit OurPlayers(uint32_t count) : population_(count) {
    Must(client_.CreatePool(FixedPool<Player>("p")));
    for (uint32_t first = 0; first < count; first += 100 * kBatch) {
      Batch batch;
      for (uint32_t i = first; i < first + 100 * kBatch; ++i)
        batch.Create("p", population_.Number(i));
      Must(client_.Commit(std::move(batch)));
    }
  }

  // Returns what the process grew by, for each entry.
  double AddIndex(const IndexSpec& index) {
    Must(client_.Compact());
    const int64_t before = test::ResidentBytes(server_.process().pid());
    Must(client_.CreateIndex("p", index));
    return static_cast<double>(test::ResidentBytes(server_.process().pid()) - before) /
           population_.count();
  }

  void UpdateScores() {
    Batch batch;
    for (uint32_t i = 0; i < kBatch; ++i) {
      const uint32_t number = population_.AnyNumber();
      Player player = population_.Number(number);
      player.score = population_.AnyScore();
      batch.Update(AnyHandle(1, 1, number).As<Player>(), player);
    }
    Must(client_.Commit(std::move(batch)));
  }
  void Top() {
    Expect(Read(Query("p").OrderBy("score", kDescending).Limit(100)) == 100,
           "the top is not 100 long");
  }
  void Near() {
    const size_t found = Read(
        Query("p").Near({population_.AnyCoordinate(), population_.AnyCoordinate()}, kRadiusMeters));
    Expect(found > 40 && found < 180, "there are not about 100 nearby");
  }
  void Rank() {
    const AnyHandle handle(1, 1, population_.AnyNumber());
    Expect(Must(client_.Rank(handle, Query("p").OrderBy("score", kDescending), 5)).rank > 0,
           "there is no rank");
  }
  size_t Scan() const {
    return Must(client_.Find(Query("p").Where("level == 42 && x < 1000.0"),
                             {.page_size = 100'000, .omit_values = true}))
        .size();
  }

 private:
  size_t Read(const Query& query) const {
    const Objects objects = Must(client_.Find(query));
    for (const Objects::Object object : objects)
      Expect(object.value.size() == sizeof(Player), "a value is missing");
    return objects.size();
  }

  Population population_;
  test::ServerProcess server_;
  const Client client_ = server_.client().WithTimeout(std::chrono::minutes(5));
};

// Keys and members are the four bytes of a number: the shortest that they can be.
class RedisPlayers {
 public:
  RedisPlayers() {
    Fill({"MSET"}, [&](uint32_t number, const Player& player) {
      Add({Key(number), std::string(internal::Encode(player))});
    });
    const int64_t before = test::ResidentBytes(server_.pid());
    Fill({"ZADD", "scores"},
         [&](uint32_t number, const Player& player) { Add({Concat(player.score), Key(number)}); });
    entry_bytes_ = static_cast<double>(test::ResidentBytes(server_.pid()) - before) / kMillion;
    Fill({"GEOADD", "map"}, [&](uint32_t number, const Player& player) {
      Add({Degrees(player.x), Degrees(player.y), Key(number)});
    });
  }

  double entry_bytes() const { return entry_bytes_; }
  // One command for the whole batch. It writes no values, which we do.
  void UpdateScores() {
    words_ = {"ZADD", "scores"};
    for (uint32_t i = 0; i < kBatch; ++i)
      Add({Concat(population_.AnyScore()), Key(population_.AnyNumber())});
    Call();
  }
  void Top() {
    Expect(Read(client_.Call({"ZRANGE", "scores", "0", "99", "REV"})) == 100,
           "the top is not 100 long");
  }
  void Near() {
    const size_t found = Read(client_.Call(
        {"GEOSEARCH", "map", "FROMLONLAT", Degrees(population_.AnyCoordinate()),
         Degrees(population_.AnyCoordinate()), "BYRADIUS", NumberText(kRadiusMeters), "m", "ASC"}));
    Expect(found > 40 && found < 180, "there are not about 100 nearby");
  }

 private:
  static std::string Key(uint32_t number) { return std::string(internal::Encode(number)); }
  static std::string Degrees(double meters) { return NumberText(meters / kMetersPerDegree); }
  void Add(std::initializer_list<std::string> words) { words_.insert(words_.end(), words); }
  void Call() { client_.Call(std::vector<std::string_view>(words_.begin(), words_.end())); }

  void Fill(const std::vector<std::string>& command,
            const std::function<void(uint32_t, const Player&)>& add) {
    for (uint32_t first = 0; first < kMillion; first += kBatch) {
      words_ = command;
      for (uint32_t number = first; number < first + kBatch; ++number)
        add(number, population_.Number(number));
      Call();
    }
  }
  size_t Read(const RedisClient::Reply& keys) {
    std::vector<std::string_view> command = {"MGET"};
    for (const redisReply* key : std::span(keys->element, keys->elements))
      command.emplace_back(key->str, key->len);
    const RedisClient::Reply values = client_.Call(command);
    for (const redisReply* value : std::span(values->element, values->elements))
      Expect(value->len == sizeof(Player), "a value is missing");
    return values->elements;
  }

  Population population_{kMillion};
  RedisProcess server_;
  RedisClient client_{server_};
  std::vector<std::string> words_;
  double entry_bytes_ = 0;
};

// In this process, so that it pays for no round trip.
class SqlitePlayers {
 public:
  SqlitePlayers() {
    sqlite3_open_v2(":memory:", &database_, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
    Execute(
        "PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; BEGIN;"
        "CREATE TABLE p(id INTEGER PRIMARY KEY, score INTEGER, level INTEGER, x REAL, y REAL, text "
        "BLOB)");
    sqlite3_stmt* insert = Prepare("INSERT INTO p VALUES(NULL, ?, ?, ?, ?, ?)");
    const Population population(kMillion);
    for (uint32_t number = 0; number < kMillion; ++number) {
      const Player player = population.Number(number);
      sqlite3_bind_int(insert, 1, player.score);
      sqlite3_bind_int(insert, 2, player.level);
      sqlite3_bind_double(insert, 3, player.x);
      sqlite3_bind_double(insert, 4, player.y);
      sqlite3_bind_blob(insert, 5, player.text.data(), sizeof(player.text), nullptr);
      Expect(sqlite3_step(insert) == SQLITE_DONE, "SQLite refuses a row");
      sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    Execute("COMMIT");
    scan_ = Prepare("SELECT id FROM p WHERE level = 42 AND x < 1000.0");
  }
  SqlitePlayers(const SqlitePlayers&) = delete;
  ~SqlitePlayers() {
    sqlite3_finalize(scan_);
    sqlite3_close(database_);
  }

  size_t Scan() {
    size_t rows = 0;
    while (sqlite3_step(scan_) == SQLITE_ROW) ++rows;
    sqlite3_reset(scan_);
    return rows;
  }

 private:
  void Execute(const char* text) {
    Expect(sqlite3_exec(database_, text, nullptr, nullptr, nullptr) == SQLITE_OK, text);
  }
  sqlite3_stmt* Prepare(const char* text) {
    sqlite3_stmt* statement = nullptr;
    Expect(sqlite3_prepare_v2(database_, text, -1, &statement, nullptr) == SQLITE_OK, text);
    return statement;
  }

  sqlite3* database_ = nullptr;
  sqlite3_stmt* scan_ = nullptr;
};

class QueryBench {
 public:
  explicit QueryBench(const Report& report) : report_(report) {}

  void Run() {
    OurPlayers ours(kMillion);
    if (report_.Wants("scan")) {
      SqlitePlayers sqlite;
      Expect(ours.Scan() == sqlite.Scan(), "the scans disagree");
      Compare(
          "scan", kMillion, "objects/s", [&] { ours.Scan(); }, [&] { sqlite.Scan(); },
          "SQLite in memory");
    }
    RedisPlayers redis;
    report_.Add(
        {"index_bytes", "B", ours.AddIndex(by_score_), redis.entry_bytes(), "Redis sorted set"});
    Compare(
        "score_update", kBatch, "objects/s", [&] { ours.UpdateScores(); },
        [&] { redis.UpdateScores(); }, "Redis ZADD");
    Compare(
        "top_100", 1, "queries/s", [&] { ours.Top(); }, [&] { redis.Top(); }, "Redis ZRANGE, MGET");
    ours.AddIndex(by_position_);
    Compare(
        "near", 1, "queries/s", [&] { ours.Near(); }, [&] { redis.Near(); },
        "Redis GEOSEARCH, MGET");
    if (report_.quick() || !report_.Wants("ten_million")) return;

    OurPlayers many(10 * kMillion);
    for (const IndexSpec& index : {by_score_, by_position_}) many.AddIndex(index);
    for (const auto& [name, ask] : {std::pair("top_100", &OurPlayers::Top),
                                    {"near", &OurPlayers::Near},
                                    {"rank", &OurPlayers::Rank}}) {
      Compare(Concat("ten_million_", name), 1, "queries/s", std::bind_front(ask, &many),
              std::bind_front(ask, &ours), "our million");
    }
  }

 private:
  void Compare(const std::string& name, double units_per_call, const std::string& unit,
               const std::function<void()>& ours, const std::function<void()>& peer,
               const std::string& peer_name) const {
    if (!report_.Wants(name)) return;
    const auto rate_of = [&](const std::function<void()>& call) -> Trial {
      return [&] {
        double seconds = 0;
        int calls = 0;
        for (; seconds < (report_.quick() ? 0.15 : 0.4); ++calls)
          seconds += Seconds([&] { return call(), 0; });
        return calls * units_per_call / seconds;
      };
    };
    const std::vector<Median> rates =
        MedianOfEach(report_.quick() ? 5 : 11, {rate_of(ours), rate_of(peer)});
    report_.Add(
        {name, unit, rates[0].value, rates[1].value, peer_name, rates[0].spread, rates[1].spread});
  }

  const Report& report_;
  const IndexSpec by_score_{"scores", {"score"}};
  const IndexSpec by_position_{"map", {"x", "y"}, IndexKind::kSpatial};
};

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const slotstore::bench::Report report(argc, argv);
  slotstore::bench::QueryBench(report).Run();
  return 0;
}
