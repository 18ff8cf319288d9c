"""Particle filters and smoothers, for any model that can be sampled and scored (chapter 13)."""

from .filter import ParticleResult, particle_filter
from .resampling import effective_sample_size, resample
from .smoother import ParticlePaths, particle_smoother

__all__ = [name for name in dir() if callable(globals()[name])]
