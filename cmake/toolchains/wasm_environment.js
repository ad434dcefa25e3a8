// Gives a program the environment variables of Node.js, which Emscripten would hide from it.
// A program that never calls getenv has no ENV.
/* global Module, ENV */
Module.preRun = [() => typeof ENV === 'object' && Object.assign(ENV, process.env)];
