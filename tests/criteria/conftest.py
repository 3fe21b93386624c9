from tests._scoring.conftest import strict_promotion

__all__ = ["strict_promotion"]
