// Queries against SQLite's answers, and searches that writes interrupt.
#include <array>
#include <random>
#include <set>

#include <absl/strings/str_join.h>
#include <sqlite3.h>

#include "fixture.h"
#include "slotstore/core/world/state/compactor.h"

namespace slotstore::test {
namespace {

class Sqlite {
 public:
  Sqlite() { sqlite3_open(":memory:", &database_); }
  Sqlite(const Sqlite&) = delete;
  ~Sqlite() { sqlite3_close(database_); }

  // Returns the first column, as handles.
  Handles Run(const std::string& statement) {
    Handles rows;
    const auto add = [](void* list, int /*count*/, char** columns, char** /*names*/) {
      static_cast<Handles*>(list)->push_back(AnyHandle::FromBits(std::stoull(columns[0])));
      return 0;
    };
    if (sqlite3_exec(database_, statement.c_str(), add, &rows, nullptr) != SQLITE_OK)
      throw std::runtime_error(statement + ": " + sqlite3_errmsg(database_));
    return rows;
  }

 private:
  sqlite3* database_ = nullptr;
};

// The same objects in a pool and in a table. A field that a document lacks is NULL in the table,
// and SQL's logic of three values is then CEL's logic of errors.
class AgainstSqlite : public QueryFixture, public testing::WithParamInterface<const char*> {
 protected:
  struct Question {
    v1::QueryRequest request;
    std::string statement;
  };

  void SetUp() override {
    sqlite.Run("CREATE TABLE t(handle INTEGER PRIMARY KEY, a, b, s, x, y)");
    if (kind == "json") AddPool(world, "p", "json");
    if (kind == "fixed") AddPool(world, "p", "", "fields: 'a:i32,b:u8,s:char[24],x:f32,y:f64'");
    if (kind != "proto") return;
    Must(AddProtoPool("p", "Row", R"(syntax = "proto3";
        message Row { sint32 a = 1; int32 b = 2; string s = 3; float x = 4; double y = 5; })"));
  }

  int Below(int bound) { return static_cast<int>(random() % bound); }
  std::string Constant(const std::string& field) {
    if (field == "s") return Concat("\"", std::string(Below(3) * size_t{9}, 'm'), Below(5), "\"");
    if (field == "b") return Concat(Below(4));
    return Concat(Below(41) - 20, field == "a" || Below(2) == 0 ? "" : ".5");
  }

  void Write() {
    std::vector<std::string> members;
    std::vector<std::string> columns;
    for (const std::string field : kFields) {
      const bool lacks = kind == "json" && Below(12) == 0;
      columns.push_back(lacks ? "NULL" : Constant(field));
      if (!lacks) members.push_back(Concat("\"", field, "\":", columns.back()));
    }
    const std::string json = Concat("{", absl::StrJoin(members, ","), "}");
    const int choice = live.empty() ? 9 : Below(10);
    const auto victim = live.begin() + (live.empty() ? 0 : Below(static_cast<int>(live.size())));
    if (choice == 0) {
      ASSERT_FALSE(Do(UpdateText(*victim, json) + "} operations { drop_pool: 'missing'").ok());
    } else if (choice < 3) {
      Must(Do(Concat("destroy { handles: ", victim->bits(), " }")));
      sqlite.Run(Concat("DELETE FROM t WHERE handle = ", victim->bits()));
      live.erase(victim);
    } else {
      if (choice < 6) Must(Do(UpdateText(*victim, json)));
      const AnyHandle handle = choice < 6 ? *victim : live.emplace_back(Put("p", json));
      sqlite.Run(
          Concat("REPLACE INTO t VALUES(", handle.bits(), ",", absl::StrJoin(columns, ","), ")"));
    }
  }

  // In CEL and in SQL.
  std::pair<std::string, std::string> Condition(int depth) {
    const int choice = depth == 0 ? 9 : Below(10);
    if (choice >= 6) {
      const std::string field = kFields.at(Below(4));
      const std::string text = Concat(
          field, std::array{"==", "==", "!=", "<", "<=", ">", ">="}.at(Below(7)), Constant(field));
      return {text, text};
    }
    const auto [left, left_sql] = Condition(depth - 1);
    if (choice == 0) return {"!(" + left + ")", "NOT (" + left_sql + ")"};
    const auto [right, right_sql] = Condition(depth - 1);
    return {Concat("(", left, choice == 1 ? " || " : " && ", right, ")"),
            Concat("(", left_sql, choice == 1 ? " OR " : " AND ", right_sql, ")")};
  }

  Question Invent() {
    Question question;
    v1::Query& query = *question.request.mutable_query();
    query.set_pool("p");
    std::string where = "1";
    std::string order = "handle & 0xFFFFFFFF,";
    if (Below(5) > 0) std::tie(*query.mutable_where(), where) = Condition(Below(3));
    if (Below(4) == 0) {
      query =
          RequestOf(Concat("query { near { fields: ['x', 'y'] point: [", Constant("x"), ",",
                           Constant("y"), "] within: ", Below(15), "} ", query.DebugString(), "}"))
              .query();
      const v1::Near& near = query.near();
      order = Concat("(x - (", near.point(0), ")) * (x - (", near.point(0), ")) + (y - (",
                     near.point(1), ")) * (y - (", near.point(1), "))");
      where += Concat(" AND ", order, " <= ", near.within() * near.within());
      order += ",";
    }
    const std::vector<std::vector<std::string>> orders = {{},    {},         {"a"},     {"b", "a"},
                                                          {"s"}, {"s", "b"}, {"x", "a"}};
    for (const std::string& field : orders.at(Below(7))) {
      if (query.order_by().empty()) order.clear();
      query.add_order_by()->set_field(field);
      query.mutable_order_by()->rbegin()->set_descending(Below(2) == 0);
      order +=
          Concat(field, query.order_by().rbegin()->descending() ? " DESC" : "", " NULLS LAST,");
    }
    question.statement =
        Concat("SELECT handle FROM t WHERE ", where, " ORDER BY ", order, " handle");
    return question;
  }

  void CheckRank(v1::QueryRequest request, const Handles& expected) {
    const AnyHandle handle = live.at(Below(static_cast<int>(live.size())));
    request.set_rank_of(handle.bits());
    request.set_around(Below(4));
    const v1::QueryResponse response = Must(Ask(request));
    const auto place = std::ranges::find(expected, handle);
    if (place == expected.end()) {
      ASSERT_EQ(response.rank(), 0U);
      return;
    }
    const auto first = place - std::min<ptrdiff_t>(request.around(), place - expected.begin());
    ASSERT_EQ(response.rank(), place - expected.begin() + 1);
    ASSERT_EQ(response.first_rank(), first - expected.begin() + 1);
    ASSERT_EQ(
        HandlesIn(response),
        Handles(first, place + std::min<ptrdiff_t>(request.around() + 1, expected.end() - place)));
  }

  void Check(Question question) {
    v1::QueryRequest& request = question.request;
    SCOPED_TRACE(request.ShortDebugString());
    Handles expected = sqlite.Run(question.statement);
    CheckRank(request, expected);
    if (Below(2) == 0) {
      request.mutable_query()->set_limit(1 + Below(30));
      expected.resize(std::min<size_t>(expected.size(), request.query().limit()));
    }
    request.set_count(true);
    ASSERT_EQ(Must(Ask(request)).count(), expected.size());
    request.set_count(false);
    request.set_page_size(Below(2) * (5 + Below(40)));
    Handles found;
    do {
      const v1::QueryResponse page = Must(Ask(request));
      for (const AnyHandle handle : HandlesIn(page)) found.push_back(handle);
      indexes_used.insert(page.index());
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    ASSERT_EQ(found, expected);
  }

  static constexpr std::array<const char*, 5> kFields = {"a", "b", "s", "x", "y"};
  const std::string kind = GetParam();
  std::mt19937 random{static_cast<uint32_t>(kind.size() + kind[0])};
  Sqlite sqlite;
  Handles live;
  std::set<std::string> indexes_used;
};

TEST_P(AgainstSqlite, RandomQueriesAgreeWithAndWithoutIndexes) {
  const std::vector<std::string> indexes = {
      "name: 'a' fields: 'a'", "name: 'ba' fields: ['b', 'a']", "name: 'sb' fields: ['s', 'b']",
      "name: 'xy' fields: ['x', 'y'] kind: KIND_SPATIAL"};
  for (size_t round = 0; round < 12 && !HasFailure(); ++round) {
    for (int i = 0; i < 200; ++i) Write();
    if (round >= 2 && round - 2 < indexes.size()) Must(AddIndex("p", indexes[round - 2]));
    if (round == 10) Must(Do("drop_index { pool: 'p' index { name: 'a' } }"));
    for (internal::Compactor compactor(Compaction::kEverything);
         round % 3 == 2 && compactor.Step(world);) {
    }
    for (int i = 0; i < 120 && !HasFailure(); ++i) Check(Invent());
  }
  EXPECT_THAT(indexes_used, testing::ElementsAre("", "a", "ba", "sb", "xy"));
}

INSTANTIATE_TEST_SUITE_P(Pools, AgainstSqlite, testing::Values("json", "fixed", "proto"),
                         [](const auto& each) { return std::string(each.param); });

class LongSearch : public QueryFixture {
 protected:
  static constexpr uint32_t kObjects = 40'000;

  void SetUp() override {
    AddPool(world, "p", "", "fields: 'n:u32'");
    v1::CommitRequest request = BatchOf("operations { create { pool: 'p' } }");
    for (uint32_t i = 0; i < kObjects; ++i) {
      const uint32_t n = i * 7919 % kObjects;
      internal::AppendValue({reinterpret_cast<const char*>(&n), sizeof(n)},
                            *request.mutable_operations(0)->mutable_create()->mutable_values());
    }
    Must(CommitAsAdmin(world, request));
  }

  // It favours the objects that the queries below find.
  void Disturb() {
    const Handles found = HandlesIn(Must(Ask(RequestOf("query { pool: 'p' where: 'n < 90' }"))));
    for (int i = 0; i < 6; ++i) {
      const AnyHandle handle =
          i % 2 == 0 ? found.at(random() % found.size()) : AnyHandle(1, 1, random() % kObjects);
      const std::string json = Concat(R"({"n":)", random() % 200, "}");
      Do(i < 4 ? UpdateText(handle, json) : Concat("destroy { handles: ", handle.bits(), " }"))
          .IgnoreError();
      if (i == 5) Put("p", json);
    }
  }

  std::mt19937 random{kObjects};
};

TEST_F(LongSearch, AnswersForItsFirstRevisionWhateverIsWrittenBetweenItsSteps) {
  for (const std::string& text :
       std::vector<std::string>{"query { pool: 'p' where: 'n % 2u == 0u' order_by { field: 'n' } "
                                "limit: 40 } include_attributes: true",
                                "query { pool: 'p' where: 'n + 0u < 100u' }",
                                "query { pool: 'p' where: 'n + 0u < 100u' } count: true",
                                Concat("query { order_by { field: 'n' } } around: 30 rank_of: ",
                                       Put("p", R"({"n":95})").bits())}) {
    const v1::QueryRequest request = RequestOf(text);
    v1::QueryResponse expected = Must(Ask(request));
    const auto answer =
        Must(internal::QueryAnswer::Begin(world, request, internal::Access::Full()));
    v1::QueryResponse response;
    int steps = 1;
    for (; !Must(answer->Step(response)); ++steps) {
      Disturb();
      if (steps == 3 && request.rank_of() != 0) Must(Do("clear_pool: 'p'"));
      if (steps == 3 && request.rank_of() != 0) break;
    }
    while (request.rank_of() != 0 && !Must(answer->Step(response))) ++steps;
    EXPECT_GE(steps, 3);
    EXPECT_EQ(response.DebugString(), expected.DebugString()) << text;
  }
}

TEST_F(LongSearch, PagesHaveEachObjectThatStaysPutExactlyOnce) {
  Must(AddIndex("p", "name: 'i' fields: 'n'"));
  v1::QueryRequest request = RequestOf(
      "query { pool: 'p' where: 'n < 300' order_by { field: 'n' descending: true } } page_size: "
      "20");
  const Handles before = Must(Where("p", "n < 300"));
  const uint64_t start = world.revision();
  std::multiset<AnyHandle> seen;
  do {
    const v1::QueryResponse page = Must(Ask(request));
    EXPECT_LE(page.examined(), 21U);
    for (const AnyHandle handle : HandlesIn(page)) seen.insert(handle);
    request.set_page_token(page.next_page_token());
    Disturb();
  } while (!request.page_token().empty());
  const Handles untouched = Must(Where("p", Concat("n < 300 && _revision <= ", start)));
  EXPECT_GT(untouched.size(), before.size() / 2);
  for (const AnyHandle handle : untouched) EXPECT_EQ(seen.count(handle), 1U);
  request.set_page_token("not a token");
  EXPECT_ERROR(Ask(request), Reason::kInvalidRequest, "page token");
}

TEST_F(LongSearch, BatchDestroysWhatAQueryFindsAtThatPoint) {
  const auto committed = Must(Do(CreateText("p", R"({"n":3})") +
                                 "} operations { destroy_matching { pool: 'p' where: 'n < 10' }"));
  EXPECT_THAT(committed.response.destroyed_counts(), testing::ElementsAre(11));
  EXPECT_THAT(Must(Where("p", "n < 10")), testing::IsEmpty());
  EXPECT_FALSE(Must(Do("destroy_matching { pool: 'p' where: 'n < 10' }")).made_revision());
  EXPECT_EQ(world.pools()[0]->slots().size(), kObjects - 10);
}

}  // namespace
}  // namespace slotstore::test
