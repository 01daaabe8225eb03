"""From a user's call to a compiled kernel: conversion, domains, checks and dispatch.

It may import all of `_base`. A kernel's own mathematics needs nothing from here.
"""
