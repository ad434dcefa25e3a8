// Importing and exporting what designers and their tools save.
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

class Spreadsheets : public WithServer {
 protected:
  void SetUp() override {
    Ok({"pool", "create", "items", "--fields", "name:char[16],max_hp:i32=7,speed:f64,rare:bool"});
    Ok({"pool", "create", "docs", "--type", "json"});
  }
  // The values that the file gives, a line each, or the error.
  std::string Imported(const std::string& pool, const std::string& name, const std::string& content,
                       const Words& more = {}) {
    Ok({"pool", "clear", pool});
    Words words = {"import", pool, File(name, content)};
    words.insert(words.end(), more.begin(), more.end());
    const Outcome outcome = Ctl(words);
    if (outcome.exit_code == 0) return Ok({"get", "-"}, outcome.out);
    EXPECT_EQ(Ok({"list", pool}), "");
    return outcome.err;
  }
  void ExpectExportsReadBack(const std::string& pool, const std::string& lines) {
    const std::string values = Imported(pool, "given.jsonl", lines);
    for (const char* name : {"out.csv", "out.tsv", "out.jsonl"}) {
      Ok({"export", pool, files / name});
      EXPECT_EQ(Imported(pool, name, ReadFile(files / name)), values) << name;
    }
  }
};

TEST_F(Spreadsheets, ReadAlikeHoweverTheyWereSaved) {
  const std::string expected = R"({"name":"Épée, big","max_hp":1200,"speed":1.5,"rare":true})"
                               "\n"
                               R"({"name":"5\" nail","max_hp":7,"speed":-0.25,"rare":false})";
  for (const std::string& content :
       Words{"name,max_hp,speed,rare\n\"Épée, big\",1200,1.5,true\n\"5\"\" nail\",,-0.25,false\n",
             "\xEF\xBB\xBFName;Max HP;SPEED;Rare\r\nÉpée, big;1.200;1,5;WAHR\r\n;;;\r\n5\" "
             "nail;;-0,25;FALSCH",
             "sep=;\nItems of the north;;;;\n;;;;\n;rare;speed;name;maxHp\n;1;1,5;\xC9p\xE9"
             "e, big;1200\n;0;-,25;5\" nail;\n",
             "Items\r\rname , max_hp, speed, rare\r\"Épée, big\", \"1,200\", 1.5, yes\r5\" nail,, "
             "-2.5E-01\r",
             Utf16(u"\uFEFFname\tmax_hp\tspeed\trare\r\nÉpée, big\t1\u00A0200\t1,5\tTRUE\r\n5\" "
                   u"nail\t\t\u22120,25\t\r\n")}) {
    EXPECT_EQ(Imported("items", "ITEMS.CSV", content), expected) << content;
  }
  EXPECT_EQ(
      Imported("docs", "a.txt", "name\n\xEC\xE5\xF7\n", {"--format", "csv", "--code-page", "1251"}),
      R"({"name":"меч"})");
}

TEST_F(Spreadsheets, JsonPoolTakesItsKeysFromTheHeaderAndKeepsCodesAsText) {
  EXPECT_EQ(Imported("docs", "a.csv",
                     "Shop;;;\nid;price;tags;note\n007;1,5;[1];TRUE\n8;2;;1,5\n9;;;n/a\n"),
            R"({"id":"007","price":1.5,"tags":[1],"note":true})"
            "\n"
            R"({"id":8,"price":2,"note":"1,5"})"
            "\n"
            R"({"id":9,"note":"n/a"})");
  EXPECT_EQ(Imported("docs", "a.csv", "host\n192.168.100.200\n"), R"({"host":"192.168.100.200"})");
  EXPECT_EQ(Imported("docs", "a.csv", "text\n```\n"), R"({"text":"```"})");
}

TEST_F(Spreadsheets, ErrorsGiveTheRowAndColumnAndImportNothing) {
  for (const auto& [content, cause] :
       {std::pair("name,max_hp\na,1\n\nb,lots\n", "row 4, column 2 (\"max_hp\")"),
        {"name,mana\na,1\n", "row 1, column 2: no field is called \"mana\""},
        {"name,Name\na,b\n", "row 1, column 2"},
        {"name,speed\na,1,5\n", "row 2, column 3"},
        {"name,speed\n\"a,1\nb,2\n", "row 2, column 1"},
        {"name,speed\n\"a,1\n\"b\",2\n", "row 2, column 1"},
        {"name;speed\na;1.500\n", "--decimal"},
        {"name\tmax_hp\na\t1.000\n", "--decimal"},
        {"name;max_hp\na;1,000\n", "--decimal"},
        {"name,max_hp\na,1\nname,max_hp,speed\nb,2,3\n", "rows 1 and 3 both name fields"},
        {"name\n\xEC\xE5\xF7\n", "--code-page"},
        {"PK\x03\x04", "workbook"}}) {
    EXPECT_THAT(Imported("items", "a.csv", content), HasSubstr(cause)) << content;
  }
  EXPECT_THAT(Imported("items", "a.csv", "name;speed\na;1.500\n", {"--decimal", "comma"}),
              HasSubstr("1500"));
}

TEST_F(Spreadsheets, ExportsReadBackAndHoldNoFormula) {
  ExpectExportsReadBack(
      "items", R"({"name":"=1+1","speed":1.125}{"name":"'=x","max_hp":-3}{"name":" a\n\"b\""}{})");
  EXPECT_THAT(ReadFile(files / "out.csv"),
              testing::StartsWith("name,max_hp,speed,rare\n'=1+1,7,1.125,false\n''=x,-3,"));
  ExpectExportsReadBack(
      "docs",
      R"({"=a":"12","b":"true"}{"=a":12,"b":null}{"=a":"","b":"[1]"}{"b":{"k":["é"]},"c":"@x"})");
  Ok({"pool", "create", "protos", "--type", "proto:M", "--schema",
      Proto("message S { sint64 big_number = 1; } message M { enum E { A = 0; B = 1; } S s = 1; "
            "repeated string l = 2; E e = 3; optional string t = 4; }")});
  ExpectExportsReadBack("protos",
                        R"({"s":{"bigNumber":"-9007199254740993"},"l":["a"],"e":"B","t":""}{})");
  Ok({"create", "docs", "[1]"});
  EXPECT_THAT(Ctl({"export", "docs", files / "out.csv"}), FailedWith("INVALID_VALUE", "jsonl"));
}

TEST_F(Spreadsheets, JsonFromGameToolsImportsWhenLenient) {
  const std::string text =
      "// Items\n[{\"url\": \"a//b,]\", /* ] */ \"n\": [NaN, -Infinity,],},\n]";
  EXPECT_THAT(Imported("docs", "a.json", text), HasSubstr("line 1"));
  EXPECT_EQ(Imported("docs", "a.json", text, {"--lenient"}), R"({"url":"a//b,]","n":[null,null]})");
  EXPECT_THAT(Imported("docs", "a.json", "[\n,]", {"--lenient"}), HasSubstr("line 2"));
  EXPECT_EQ(Imported("docs", "a.json", "{\n \"a\": \"}\"\n}\n{\n \"a\": 2\n}"),
            "{\"a\":\"}\"}\n{\"a\":2}");
  EXPECT_THAT(Imported("docs", "a.json", "{\n \"a\": 1\n}\n{\n \"a\": x\n}"), HasSubstr("line 5"));
}

}  // namespace
}  // namespace slotstore::test
