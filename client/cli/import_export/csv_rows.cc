#include "slotstore/client/cli/import_export/csv_rows.h"

#include <csv.h>

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::Error;
using RowVisitor = absl::FunctionRef<absl::Status(const CsvRow&)>;

constexpr size_t kFirstRows = 50;

// One pass of libcsv over a text.
class RowReader {
 public:
  // A reader that is not `strict` takes stray quotation marks, as in `5" nail`, for text.
  RowReader(char separator, bool strict, RowVisitor visit) : strict_(strict), visit_(visit) {
    csv_init(&parser_, CSV_REPALL_NL | (strict ? CSV_STRICT : 0));
    csv_set_delim(&parser_, separator);
    // It grows a cell's buffer by this much at a time.
    csv_set_blk_size(&parser_, size_t{1} << 20);
  }
  RowReader(const RowReader&) = delete;
  ~RowReader() { csv_free(&parser_); }

  absl::Status Run(std::string_view text) {
    constexpr size_t kPieceBytes = 4096;
    for (size_t at = 0; at < text.size() && status_.ok(); at += kPieceBytes) {
      const std::string_view piece = text.substr(at, kPieceBytes);
      if (csv_parse(&parser_, piece.data(), piece.size(), EndCell, EndRow, this) != piece.size())
        RefuseQuotes();
    }
    csv_set_opts(&parser_, CSV_STRICT | CSV_STRICT_FINI);
    if (status_.ok() && csv_fini(&parser_, EndCell, EndRow, this) != 0) RefuseQuotes();
    return status_;
  }

 private:
  void RefuseQuotes() {
    status_.Update(Error(Reason::kInvalidValue, "row ", row_.number, ", column ",
                         row_.cells.size() + 1,
                         ": a quotation mark opens the cell, and none closes it"));
  }

  static void EndCell(void* bytes, size_t size, void* reader) {
    RowReader& self = *static_cast<RowReader*>(reader);
    std::string cell = size == 0 ? "" : std::string(static_cast<const char*>(bytes), size);
    // A quotation mark that was left open would swallow the rows up to the next one.
    if (!self.strict_ && cell.find_first_of("\r\n") != std::string::npos &&
        cell.find('"') != std::string::npos) {
      self.RefuseQuotes();
    }
    // Joining files with cat leaves their marks at the starts of lines.
    if (self.row_.cells.empty() && cell.starts_with(internal::kUtf8Mark))
      cell.erase(0, internal::kUtf8Mark.size());
    self.row_.cells.push_back(std::move(cell));
  }

  static void EndRow(int ending, void* reader) {
    RowReader& self = *static_cast<RowReader*>(reader);
    const int previous = std::exchange(self.ending_, ending);
    if (previous == '\r' && ending == '\n' && self.row_.cells.empty()) return;
    if (self.status_.ok() && self.row_.filled() != 0) self.status_ = self.visit_(self.row_);
    self.row_.cells.clear();
    ++self.row_.number;
  }

  const bool strict_;
  RowVisitor visit_;
  csv_parser parser_{};
  CsvRow row_{.number = 1};
  int ending_ = 0;  // of the previous row
  absl::Status status_;
};

absl::Status ReadRows(std::string_view text, char separator, RowVisitor visit) {
  const auto ignore = [](const CsvRow&) { return absl::OkStatus(); };
  const bool strict = text.find('"') == std::string_view::npos ||
                      RowReader(separator, /*strict=*/true, ignore).Run(text).ok();
  return RowReader(separator, strict, visit).Run(text);
}

std::vector<CsvRow> FirstRowsOf(std::string_view text, char separator) {
  std::vector<CsvRow> rows;
  ReadRows(text, separator, [&](const CsvRow& row) {
    rows.push_back(row);
    return rows.size() < kFirstRows ? absl::OkStatus() : absl::CancelledError();
  }).IgnoreError();
  return rows;
}

// The true separator divides the most rows, the header included, and divides them alike.
char DetectSeparator(std::string_view text) {
  char best = ',';
  std::tuple<size_t, size_t, size_t> best_score;
  for (const char separator : {'\t', ';', ',', '|'}) {
    size_t divided = 0;
    std::map<size_t, size_t> rows_by_width;
    for (const CsvRow& row : FirstRowsOf(text, separator)) {
      if (row.cells.size() == 1) continue;
      ++divided;
      ++rows_by_width[row.cells.size()];
    }
    for (const auto& [width, rows] : rows_by_width) {
      if (std::tuple(divided, rows, width) <= best_score) continue;
      best_score = {divided, rows, width};
      best = separator;
    }
  }
  return best;
}

}  // namespace

size_t CsvRow::filled() const {
  return std::count_if(cells.begin(), cells.end(), [](const auto& cell) { return !cell.empty(); });
}

CsvFile::CsvFile(std::string text, std::optional<char> separator) : text_(std::move(text)) {
  // Excel takes the separator from a first line such as "sep=;", and does not show that line.
  constexpr std::string_view kHint = "sep=";
  std::string_view line = std::string_view(text_).substr(0, text_.find_first_of("\r\n"));
  const size_t line_bytes = line.size();
  if (line.size() > 2 && line.front() == '"' && line.back() == '"')
    line = line.substr(1, line.size() - 2);
  if (line.size() == kHint.size() + 1 &&
      absl::StartsWithIgnoreCase(internal::Piece(line), internal::Piece(kHint))) {
    separator = separator.value_or(line.back());
    text_.erase(0, line_bytes + (text_.compare(line_bytes, 2, "\r\n") == 0 ? 2 : 1));
  }
  // Old tools end a file with Ctrl-Z.
  if (text_.ends_with('\x1A')) text_.pop_back();
  separator_ = separator ? *separator : DetectSeparator(text_);
}

std::vector<CsvRow> CsvFile::FirstRows() const { return FirstRowsOf(text_, separator_); }

absl::Status CsvFile::ForEachRow(RowVisitor visit) const {
  return ReadRows(text_, separator_, visit);
}

void AppendCsvRow(const std::vector<std::string>& cells, char separator, std::string& text) {
  for (const std::string& cell : cells) {
    if (&cell != cells.data()) text += separator;
    // Any separator is quoted, so that none is taken for the file's own.
    if (cell.find_first_of("\"\r\n\t,;|") == std::string::npos && internal::Trimmed(cell) == cell) {
      text += cell;
    } else {
      text.append("\"").append(absl::StrReplaceAll(cell, {{"\"", "\"\""}})).append("\"");
    }
  }
  text += '\n';
}

bool HasExtension(std::string_view path, std::string_view extension) {
  return absl::EndsWithIgnoreCase(internal::Piece(path), internal::Piece(extension));
}

}  // namespace slotstore::cli
