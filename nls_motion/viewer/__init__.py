"""Shows a tracker's arm in a browser. It needs viser, and uses only the public interface."""

from nls_motion.viewer.display import Viewer

__all__ = ["Viewer"]
