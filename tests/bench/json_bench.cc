// The JSON store beside RapidJSON and nlohmann-json. docs/guides/json-store.md explains each row.
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include <benchmark/benchmark.h>
#include <nlohmann/json.hpp>
#include <rapidjson/document.h>

#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/store.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/files.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::bench {
namespace {

using test::Must;

constexpr const char* kFiles[] = {
    "ldtk/Entities.ldtk",
    "ldtk/WorldMap_Free_layout.ldtk",
    "minecraft-data/blocks.json",
    "minecraft-data/items.json",
    "minecraft-data/recipes.json",
    "nativejson-benchmark/canada.json",
    "nativejson-benchmark/citm_catalog.json",
};

struct Sample {
  std::string name;
  std::string text;
};

struct Figures {
  double ours = 0;
  double rapidjson = 0;
  double nlohmann = 0;
};

json::Store LoadOurs(const std::string& text) {
  json::Store store;
  benchmark::DoNotOptimize(Must(store.Parse(text)).Detach());
  return store;
}

struct RapidDocument {
  // Only what its allocator handed out: the unused end of each chunk is left out, in its favour.
  size_t bytes() { return sizeof(dom) + dom.GetAllocator().Size() + buffer.size(); }

  std::string buffer;  // what an in-situ parse points into
  rapidjson::Document dom;
};

std::unique_ptr<RapidDocument> LoadRapid(const std::string& text, bool in_situ) {
  auto loaded = std::make_unique<RapidDocument>();
  if (in_situ) {
    loaded->buffer = text;
    loaded->dom.ParseInsitu<rapidjson::kParseFullPrecisionFlag>(loaded->buffer.data());
  } else {
    loaded->dom.Parse<rapidjson::kParseFullPrecisionFlag>(text.c_str());
  }
  if (loaded->dom.HasParseError()) throw std::runtime_error("RapidJSON refused a sample");
  return loaded;
}

// The kernel's count, over enough copies to drown its granularity. It includes malloc's overhead,
// and checks a library's own count.
template <typename Load>
double ResidentBytesPerCopy(const std::string& text, Load load) {
  const size_t count = (size_t{32} << 20) / text.size();
  std::vector<decltype(load(text))> copies;
  copies.reserve(count);
  malloc_trim(0);
  const int64_t before = test::ResidentBytes(getpid());
  while (copies.size() < count) copies.push_back(load(text));
  malloc_trim(0);
  return static_cast<double>(test::ResidentBytes(getpid()) - before) / count;
}

Figures MeasureMemory(const std::string& text) {
  return {
      .ours = std::max<double>(LoadOurs(text).memory_bytes(), ResidentBytesPerCopy(text, LoadOurs)),
      .rapidjson =
          std::min<double>(LoadRapid(text, false)->bytes(), LoadRapid(text, true)->bytes()),
      .nlohmann = ResidentBytesPerCopy(
          text, [](const std::string& copy) { return nlohmann::json::parse(copy); })};
}

Figures MeasureLoad(const std::string& text, double seconds) {
  const std::vector<double> best =
      BestOfEach(seconds, {[&] { return Seconds([&] { return LoadOurs(text); }); },
                           [&] { return Seconds([&] { return LoadRapid(text, false); }); },
                           [&] { return Seconds([&] { return LoadRapid(text, true); }); }});
  // Apart, because whoever allocates next pays for tidying up after its many small frees.
  const std::vector<double> nlohmann = BestOfEach(
      seconds / 2, {[&] { return Seconds([&] { return nlohmann::json::parse(text); }); }});
  return {best[0] * 1e3, std::min(best[1], best[2]) * 1e3, nlohmann[0] * 1e3};
}

void AddGeometricMeans(const Report& report, const std::string& name, const std::string& unit,
                       const std::vector<Figures>& files) {
  const auto mean = [&](double Figures::* figure) {
    double logarithms = 0;
    for (const Figures& file : files) logarithms += std::log(file.*figure);
    return std::exp(logarithms / files.size());
  };
  report.Add({name, unit, mean(&Figures::ours), mean(&Figures::rapidjson), "RapidJSON"});
  report.Add(
      {name + "_nlohmann", unit, mean(&Figures::ours), mean(&Figures::nlohmann), "nlohmann"});
}

void CompareFiles(const Report& report, const std::vector<Sample>& samples) {
  std::vector<Figures> memory;
  for (const auto& [name, text] : samples) {
    const Figures& bytes = memory.emplace_back(MeasureMemory(text));
    report.Add({"memory_" + name, "bytes", bytes.ours, bytes.rapidjson, "RapidJSON"});
  }
  AddGeometricMeans(report, "memory_geomean", "bytes", memory);
  const Figures& worst =
      *std::max_element(memory.begin(), memory.end(), [](const Figures& a, const Figures& b) {
        return a.ours / a.rapidjson < b.ours / b.rapidjson;
      });
  report.Add({"memory_worst", "bytes", worst.ours, worst.rapidjson, "RapidJSON"});

  std::vector<Figures> load;
  for (const auto& [name, text] : samples) {
    const Figures& time = load.emplace_back(MeasureLoad(text, report.quick() ? 0.3 : 2));
    report.Add({"load_" + name, "ms", time.ours, time.rapidjson, "RapidJSON"});
  }
  AddGeometricMeans(report, "load_time", "ms", load);
}

template <typename Item, typename Use>
std::function<double()> NanosecondsEach(const std::vector<Item>& items, Use use) {
  return [&items, use] {
    const double seconds = Seconds([&] {
      for (const Item& item : items) benchmark::DoNotOptimize(use(item));
      return items.size();
    });
    return seconds * 1e9 / items.size();
  };
}

void CompareAccess(const Report& report) {
  constexpr int kValues = 10'000;
  json::Store store;
  std::vector<json::Value> values;
  std::vector<std::unique_ptr<std::string>> pointers;
  for (int i = 0; i < kValues; ++i) {
    pointers.push_back(std::make_unique<std::string>("the name of item " + std::to_string(i)));
    values.push_back(Must(store.String(*pointers.back())));
  }
  using Value = json::Value;
  const std::vector<double> best = BestOfEach(
      report.quick() ? 0.2 : 1,
      {NanosecondsEach(pointers, [](const auto& pointer) { return pointer->size(); }),
       NanosecondsEach(values, [](const Value& v) { return v.type() == json::Type::kString; }),
       NanosecondsEach(values, [](const Value& v) { return v.view().AsString()->size(); }),
       NanosecondsEach(values, [](const Value& v) { return Value(v).token(); })});
  report.Add({"type_check", "ns", best[1], best[0], "raw pointer read"});
  report.Add({"view", "ns", best[2], best[0], "raw pointer read"});
  report.Add({"copy", "ns", best[3], best[0], "raw pointer read"});
}

// One patch that takes an element from the front of an array and a member from an object, and adds
// one to each.
void MeasurePatch(const Report& report, int size) {
  std::string elements = "0";
  std::string members = R"("key":0)";
  for (int i = 1; i < size; ++i) {
    elements += "," + std::to_string(i);
    members += ",\"key" + std::to_string(i) + "\":0";
  }
  json::Store store;
  json::Value document = Must(store.Parse(R"({"a":[)" + elements + R"(],"o":{)" + members + "}}"));
  const size_t bytes = document.view().TextBytes();
  const std::vector<std::string> patches(1000, R"([{"op":"remove","path":"/a/0"},
      {"op":"add","path":"/a/1","value":0}, {"op":"remove","path":"/o/key"},
      {"op":"add","path":"/o/key","value":0}])");
  const auto apply = [&](const std::string& patch) {
    return Must(json::ApplyPatch(document, bytes, patch)).text_bytes;
  };
  report.Add({"patch_among_" + std::to_string(size), "ns",
              BestOfEach(report.quick() ? 0.1 : 1, {NanosecondsEach(patches, apply)})[0]});
}

void MeasureRelease(const Report& report, const std::vector<Sample>& samples) {
  json::Store store;
  const auto empty_bytes = static_cast<double>(store.memory_bytes());
  std::vector<json::Value> documents;
  documents.reserve(samples.size());
  for (const Sample& sample : samples) documents.push_back(Must(store.Parse(sample.text)));
  report.Add({"memory_before_release", "bytes", static_cast<double>(store.memory_bytes())});
  documents.clear();
  for (store.BeginCompaction(Compaction::kEverything); store.CompactStep();) {
  }
  report.Add({"memory_after_release", "bytes", static_cast<double>(store.memory_bytes()),
              empty_bytes, "a new store"});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  namespace bench = slotstore::bench;
  const std::filesystem::path data = slotstore::test::TestData().value_or("");
  std::vector<bench::Sample> samples;
  for (const std::filesystem::path file : bench::kFiles) {
    if (!std::filesystem::exists(data / file)) {
      std::fprintf(stderr, "Set SLOTSTORE_TEST_DATA to the folder that holds %s.\n", file.c_str());
      return 1;
    }
    samples.push_back({file.stem(), slotstore::test::ReadFile(data / file)});
  }
  const bench::Report report(argc, argv);
  bench::CompareFiles(report, samples);
  bench::CompareAccess(report);
  bench::MeasurePatch(report, 100);
  bench::MeasurePatch(report, 100'000);
  bench::MeasureRelease(report, samples);
}
