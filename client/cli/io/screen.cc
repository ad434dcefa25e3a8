#include "slotstore/client/cli/io/screen.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <cstdio>

namespace slotstore::cli {
namespace {

void Show(const std::string& text) {
  std::fwrite(text.data(), 1, text.size(), stdout);
  std::fflush(stdout);
}

}  // namespace

Screen::Screen() : has_keyboard_(tcgetattr(STDIN_FILENO, &settings_) == 0) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGWINCH}) sigaddset(&signals, number);
  // Threads inherit the mask, so a screen is made before the client's first call.
  pthread_sigmask(SIG_BLOCK, &signals, &mask_before_);
  signals_ = signalfd(-1, &signals, SFD_CLOEXEC);
  termios raw = settings_;
  raw.c_lflag &= ~(ICANON | ECHO | ISIG);
  if (has_keyboard_) tcsetattr(STDIN_FILENO, TCSANOW, &raw);
  Show("\x1b[?1049h\x1b[?25l\x1b[?7l");  // the other screen, no cursor, no wrapping
}

Screen::~Screen() {
  Show("\x1b[?7h\x1b[?25h\x1b[?1049l");
  if (has_keyboard_) tcsetattr(STDIN_FILENO, TCSANOW, &settings_);
  close(signals_);
  pthread_sigmask(SIG_SETMASK, &mask_before_, nullptr);
}

Screen::Size Screen::size() {
  winsize window{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_col == 0) return {};
  return {window.ws_col, window.ws_row};
}

void Screen::Draw(const std::vector<std::string>& lines) {
  std::string text = "\x1b[H";
  for (size_t i = 0; i < std::min(lines.size(), size().rows); ++i)
    text += (i > 0 ? "\r\n\x1b[K" : "\x1b[K") + lines[i];
  Show(text + (lines.size() < size().rows ? "\r\n\x1b[J" : ""));
}

bool Screen::Wait(std::chrono::milliseconds longest) const {
  std::array<pollfd, 2> sources = {
      {{signals_, POLLIN}, {has_keyboard_ ? STDIN_FILENO : -1, POLLIN}}};
  poll(sources.data(), sources.size(), static_cast<int>(longest.count()));
  if (signalfd_siginfo signal{}; sources[0].revents != 0)
    return read(signals_, &signal, sizeof(signal)) > 0 && signal.ssi_signo == SIGWINCH;
  char key = 0;
  return sources[1].revents == 0 ||
         (read(STDIN_FILENO, &key, 1) == 1 && key != 'q' && key != '\x03');
}

}  // namespace slotstore::cli
